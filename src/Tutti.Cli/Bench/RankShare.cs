using Tutti.Cli.Frame;

namespace Tutti.Cli.Bench;

/// <summary>A workload as one rank sees it. Lengths are in elements.</summary>
internal sealed class RankShare(Workload workload, int rank, int ranks)
{
    public int Rank => rank;

    public int Ranks => ranks;

    public int Root => workload.Root;

    public bool IsRoot => rank == workload.Root;

    public int[] Counts { get; } = workload.CountsFor(ranks);

    /// <summary>The length of this rank's block, or of the vector.</summary>
    public int Count => Counts[rank];

    /// <summary>Where this rank's block lies among all blocks.</summary>
    public long Offset => Counts.Take(rank).Sum(count => (long)count);

    public long Total => Counts.Sum(count => (long)count);
}
