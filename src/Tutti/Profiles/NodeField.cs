using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

internal enum NodeFieldKind
{
    Real,
    Count,
    Bytes,

    /// <summary>Bytes, or infinity for <see cref="NodeProfile.Never"/>.</summary>
    Crossover,
}

/// <summary>A member of <see cref="NodeProfile"/> with its name in the file and its range. Reading, writing and showing all go by this one list.</summary>
internal sealed record NodeField(
    string Name,
    NodeFieldKind Kind,
    double Least,
    double Most,
    Func<NodeProfile, double> Get,
    Func<NodeProfile, double, NodeProfile> With
)
{
    public static IReadOnlyList<NodeField> All { get; } =
    [
        new(
            "copyBytesPerSecond",
            NodeFieldKind.Real,
            1e3,
            1e15,
            node => node.CopyBytesPerSecond,
            (node, value) => node with { CopyBytesPerSecond = value }
        ),
        new(
            "reduceBytesPerSecond",
            NodeFieldKind.Real,
            1e3,
            1e15,
            node => node.ReduceBytesPerSecond,
            (node, value) => node with { ReduceBytesPerSecond = value }
        ),
        new(
            "flagSeconds",
            NodeFieldKind.Real,
            1e-12,
            1,
            node => node.FlagSeconds,
            (node, value) => node with { FlagSeconds = value }
        ),
        new(
            "chunkBytes",
            NodeFieldKind.Bytes,
            1 << 10,
            1 << 30,
            node => node.ChunkBytes,
            (node, value) => node with { ChunkBytes = (long)value }
        ),
        Crossover("shareBytes", node => node.ShareBytes, (node, bytes) => node with { ShareBytes = bytes }),
        Crossover("directBytes", node => node.DirectBytes, (node, bytes) => node with { DirectBytes = bytes }),
        Crossover(
            "singleCopyBytes",
            node => node.SingleCopyBytes,
            (node, bytes) => node with { SingleCopyBytes = bytes }
        ),
        Crossover("streamBytes", node => node.StreamBytes, (node, bytes) => node with { StreamBytes = bytes }),
        new(
            "fanIn",
            NodeFieldKind.Count,
            2,
            4096,
            node => node.FanIn,
            (node, value) => node with { FanIn = (int)value }
        ),
    ];

    private static NodeField Crossover(
        string name,
        Func<NodeProfile, long> get,
        Func<NodeProfile, long, NodeProfile> with
    ) =>
        new(
            name,
            NodeFieldKind.Crossover,
            0,
            ByteSize.Most,
            node => get(node) == NodeProfile.Never ? double.PositiveInfinity : get(node),
            (node, value) => with(node, double.IsInfinity(value) ? NodeProfile.Never : (long)value)
        );
}
