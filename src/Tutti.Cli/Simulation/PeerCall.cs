using System.Text;
using Tutti.Cli.Frame;
using Tutti.Model;

namespace Tutti.Cli.Simulation;

/// <summary>A collective call as peer.c sees it.</summary>
/// <param name="Collective">Its name on the command line.</param>
/// <param name="ElementBytes">The size of an element.</param>
/// <param name="Counts">The elements of each rank's block or vector. In an all-to-all, ranks r and s exchange count r + s, modulo the ranks.</param>
/// <param name="Root">The root, or 0.</param>
internal sealed record PeerCall(string Collective, int ElementBytes, int[] Counts, int Root)
{
    /// <summary>The most that the buffers of all ranks may take in a run that is checked without need.</summary>
    private const long MostCheckedBytes = 32 << 20;

    /// <summary>A small vector still has several elements for each of a thousand ranks, since models treat shorter ones apart.</summary>
    private const int SmallVectorBytes = 32 << 10;
    private const int SmallBlockBytes = 8;

    /// <summary>Whether the run moves real data and checks it. Otherwise only its time counts, once <see cref="Small"/> was right.</summary>
    public bool IsChecked =>
        Counts.Max() <= SmallCount || BufferElements * ElementBytes * Counts.Length <= MostCheckedBytes;

    /// <summary>The same call with short blocks. Empty blocks stay empty.</summary>
    public PeerCall Small => this with { Counts = Array.ConvertAll(Counts, count => Math.Min(count, SmallCount)) };

    private bool HasVector =>
        Collective is "allreduce" or "broadcast" or "reduce" or "scan" or "exclusive-scan" or "barrier";

    private int SmallCount => (HasVector ? SmallVectorBytes : SmallBlockBytes) / ElementBytes;

    private long BufferElements => HasVector ? Counts[0] : Counts.Sum(count => (long)count);

    public static PeerCall Of(Workload workload, int ranks) =>
        new(workload.Collective.Name, workload.Type.Size, workload.CountsFor(ranks), workload.Root);

    /// <summary>Why a method cannot make this call, or null if it can.</summary>
    public string? ObstacleTo(PeerMethod method, Layout layout)
    {
        if (method == PeerMethod.Lanes && layout.SmallestNode != layout.LargestNode)
        {
            return "Lanes need equal nodes.";
        }

        bool collectsBuffers = method != PeerMethod.Library && Collective is "alltoall" or "alltoallv";
        long elements = collectsBuffers ? (long)Counts.Max() * layout.Ranks * layout.LargestNode : BufferElements;
        return elements > int.MaxValue - layout.LargestNode ? "Its offsets would not fit in MPI's integers." : null;
    }

    /// <summary>The input file of peer.c.</summary>
    public byte[] ToInput(PeerMethod method, Layout layout, NodeProfile rates)
    {
        string name = Collective == "reduce-scatter-block" ? "reduce-scatter" : Collective;

        // A barrier in two levels or in lanes is an allreduce of one element.
        int count = HasVector ? Math.Max(Counts[0], Collective == "barrier" ? 1 : 0) : 0;
        IEnumerable<int> blocks = Counts.Select(each => HasVector ? 0 : each);
        IEnumerable<int> nodes = Enumerable.Range(0, layout.Nodes).Select(node => layout.RanksOf(node).Length);
        return Encoding.ASCII.GetBytes(
            FormattableString.Invariant(
                $"""
                {name} {method} {ElementBytes} {count} {Root} {(IsChecked ? 1 : 0)}
                {rates.CopyBytesPerSecond:R} {rates.ReduceBytesPerSecond:R}
                {layout.Ranks} {string.Join(' ', blocks)}
                {layout.Nodes} {string.Join(' ', nodes)}

                """
            )
        );
    }
}
