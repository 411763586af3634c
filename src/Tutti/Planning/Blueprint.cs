using System.Runtime.CompilerServices;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>The scratch memory of one round on a node: so much for the node, and so much more for each of its ranks.</summary>
internal readonly record struct SlotSize(long NodeBytes, long RankBytes)
{
    public const int LineBytes = 64;

    /// <summary>The fewest slots in a ring: two rounds in flight, and two that slower ranks may still read.</summary>
    public const int LeastDepth = 4;

    public const int MostDepth = 8;

    /// <summary>The rows in the ring of flags of a communicator's calls.</summary>
    public const int FlagDepth = 64;

    /// <summary>An upper bound on a rank's flags and status lines in a plan's lane.</summary>
    private const long ControlBytes = 4096;

    public static long WholeLines(long bytes) => (bytes + LineBytes - 1) & -LineBytes;

    public long BytesOn(int ranks) => WholeLines(NodeBytes + (ranks * RankBytes));

    /// <summary>Whether this is as large on every node. The size is linear in the ranks, so two nodes tell.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Covers(SlotSize other, Layout layout)
    {
        long perNode = NodeBytes - other.NodeBytes;
        long perRank = RankBytes - other.RankBytes;
        return (perNode | perRank) >= 0
            || (perNode + (perRank * layout.SmallestNode) >= 0 && perNode + (perRank * layout.LargestNode) >= 0);
    }

    public SlotSize Max(SlotSize other) =>
        new(Math.Max(NodeBytes, other.NodeBytes), Math.Max(RankBytes, other.RankBytes));

    /// <summary>What a ring of these slots costs each rank of the smallest node.</summary>
    public long ScratchBytes(Layout layout, int depth) =>
        (depth * BytesOn(layout.SmallestNode) / layout.SmallestNode) + ControlBytes;

    /// <summary>A deeper ring lets a root run further ahead, and is taken while it is cheap.</summary>
    public int DepthWithin(long budget, Layout layout) =>
        ScratchBytes(layout, MostDepth) <= Math.Min(budget, 1 << 20) ? MostDepth : LeastDepth;
}

/// <summary>Some rounds that each move a slice of every block, and each start where the last one ended.</summary>
/// <param name="Rounds">How often the pass's instructions run.</param>
/// <param name="Before">The pass at whose end this one starts in every block, if any.</param>
/// <param name="Lengths">The bytes of each block's slice.</param>
internal sealed record Pass(int Rounds, Pass? Before, long[] Lengths)
{
    /// <summary>Where the first slice lies in a block. Passes are few and blocks may be a million, so it is not stored.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long StartIn(int block)
    {
        long start = 0;
        for (Pass? earlier = Before; earlier is not null; earlier = earlier.Before)
        {
            start += earlier.Rounds * earlier.Lengths[block];
        }

        return start;
    }
}

/// <summary>The planner's answer. It is the same on every rank, but for the problem's displacements.</summary>
internal sealed record Blueprint(
    Problem Problem,
    Layout Layout,
    Profile Profile,
    Strategy Strategy,
    Access Access,
    IReadOnlyList<Pass> Passes,
    SlotSize Slot,
    long ScratchBudget
)
{
    public int Rounds => Passes.Sum(pass => pass.Rounds);

    /// <summary>How many rounds run at once, so that one's copies overlap another's messages.</summary>
    public int Window => Layout.Nodes > 1 && Rounds > 1 ? 2 : 1;

    public int Depth => Slot.DepthWithin(ScratchBudget, Layout);

    public long ScratchBytesPerRank => Slot.ScratchBytes(Layout, Depth);

    /// <summary>The whole operation, with its rounds and the work inside nodes.</summary>
    public double PredictedSeconds =>
        new RoundCost(Problem, Layout, Profile, Strategy, Access, Problem.BlockBytes(Layout.Ranks)).Seconds(
            Math.Max(1, Rounds)
        );
}
