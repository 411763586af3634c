namespace Tutti.Model;

/// <summary>What the planner knows of the machine, at one level of background traffic.</summary>
/// <param name="Ports">Measured step times between nodes, or null for <see cref="PortTable.Typical"/>.</param>
/// <param name="Node">Rates and crossover points inside a node.</param>
internal sealed record Profile(PortTable? Ports, NodeProfile Node)
{
    public static Profile Default { get; } = new(null, new NodeProfile());

    /// <summary>Where <c>tutti tune</c> found MPI's own collectives faster.</summary>
    public MpiWinRange[] MpiWinRanges { get; init; } = [];

    /// <summary>Whether a call is better left to MPI. It allocates nothing. All ranks must give the same size.</summary>
    /// <param name="collective">The operation.</param>
    /// <param name="bytes">The whole vector, or one rank's block; the mean block if they differ, and 0 for a barrier.</param>
    /// <param name="layout">The communicator's ranks.</param>
    public bool MpiWins(Collective collective, long bytes, Layout layout)
    {
        foreach (MpiWinRange range in MpiWinRanges)
        {
            if (range.Covers(collective, bytes, layout))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>This profile with the built-in model of TCP. Ranks that share cores gain little by sharing a reduction, and wait for each other more.</summary>
    public Profile OverTcp(int ranksPerNode, bool sharesCores) =>
        this with
        {
            Ports = PortTable.Tcp(sharesCores ? 1 : ranksPerNode),
            Node = sharesCores ? Node with { ShareBytes = Math.Max(Node.ShareBytes, 256 << 10) } : Node,
        };
}

/// <summary>Rates and crossover points inside a node. A crossover of <see cref="Never"/> turns its path off.</summary>
internal sealed record NodeProfile
{
    public const long Never = long.MaxValue;

    public double CopyBytesPerSecond { get; init; } = 8e9;

    /// <summary>Bytes of one input that one rank folds into a result each second.</summary>
    public double ReduceBytesPerSecond { get; init; } = 8e9;

    /// <summary>The time for one rank to see another's flag.</summary>
    public double FlagSeconds { get; init; } = 0.15e-6;

    /// <summary>The bytes that a rank stages in one round.</summary>
    public long ChunkBytes { get; init; } = 128 << 10;

    /// <summary>From this vector length the ranks each reduce a share, and not all of it.</summary>
    public long ShareBytes { get; init; } = 16 << 10;

    /// <summary>From this block size the ranks work in each other's buffers, where they can address them.</summary>
    public long DirectBytes { get; init; } = 4 << 10;

    /// <summary>From this block size the kernel copies between processes, where it may.</summary>
    public long SingleCopyBytes { get; init; } = Never;

    /// <summary>From this result size stores bypass the cache.</summary>
    public long StreamBytes { get; init; } = 32 << 20;

    /// <summary>The most ranks that wait for each other directly. Larger nodes use trees of this degree.</summary>
    public int FanIn { get; init; } = 8;

    /// <summary>How many of a node's ranks it pays to share a reduction among.</summary>
    public int Sharers(long bytes, int ranks) =>
        bytes < ShareBytes ? 1 : (int)Math.Min(ranks, 2 * bytes / Math.Max(ShareBytes, 1));
}
