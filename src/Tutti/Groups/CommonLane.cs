using System.Numerics;
using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// The lane that a group's blocking calls share. What each call needs of a slot is the same everywhere, so all ranks
/// move to a larger lane at the same call. If any of them is over its budget, they only borrow it for that call.
/// </summary>
internal sealed class CommonLane(Group group, Layout layout, Lane? first)
{
    /// <summary>A group that has borrowed so often is in steady use.</summary>
    private const int ManyLoans = 8;

    /// <summary>Smaller steps would not be worth an exchange.</summary>
    private const long LeastBytes = 16 << 10;

    private Interpreter? interpreter = first is null ? null : new Interpreter(group.Context, first, group.TagIds);
    private SlotSize slot = first?.Shape.Slot ?? new SlotSize(-1, -1);
    private long keptBytes;
    private int loans;

    /// <summary>The slot of the smallest lane that a group grows to.</summary>
    public static SlotSize LeastSlot => new(RoundUp(0), RoundUp(0));

    public Layout Layout => layout;

    public bool HasGrown => keptBytes != 0 || loans != 0;

    private LanePool Pool => group.Resources.Lanes;

    /// <summary>The interpreter of the present lane, if a program fits that.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Interpreter? Fitting(Executable executable) =>
        executable.Layout == layout && slot.Covers(executable.Program.Slot, layout) ? interpreter : null;

    /// <summary>Collective. Gives the interpreter of a lane that a program fits. <see cref="EndLoan"/> follows the call.</summary>
    public Interpreter Grow(Executable executable)
    {
        SlotSize needed = executable.Program.Slot;
        SlotSize both = needed.Max(slot);
        var roomy = new SlotSize(RoundUp(both.NodeBytes), RoundUp(both.RankBytes));
        SlotSize wanted = Array.Find([roomy, both, needed], size =>
            size == needed || size.ScratchBytes(layout, SlotSize.LeastDepth) <= Pool.ScratchBytes
        );
        var request = new LaneRequest(
            group.Resources,
            layout,
            group.Rank,
            LaneShape.ForCalls(wanted, wanted.DepthWithin(Pool.ScratchBytes, layout))
        )
        {
            TakesLarger = true,
            IsOverBudget = !Pool.MayKeep(keptBytes, asksOften: loans >= ManyLoans),
        };
        CallSignature signature = new CallSignature(executable.Collective.Name).Add(
            "the signature of the call (TUTTI_CHECK=1 explains it)",
            executable.Signature
        );
        OpenedLane opened = group.OpenLane(request, signature);
        var larger = new Interpreter(group.Context, opened.Lane, group.TagIds);
        if (!opened.IsOverBudget)
        {
            Keep(larger);
        }

        return larger;
    }

    /// <summary>Gives a lane back if it was only borrowed.</summary>
    public void EndLoan(Interpreter used)
    {
        if (used != interpreter)
        {
            loans++;
            group.Release(used.Lane);
        }
    }

    public void Close()
    {
        if (keptBytes != 0)
        {
            Pool.ChangeKept(-keptBytes);
        }
    }

    /// <summary>A power of two and the padding that slots carry, so that growing is rare.</summary>
    private static long RoundUp(long bytes)
    {
        const long Padding = 256;
        return (long)BitOperations.RoundUpToPowerOf2((ulong)Math.Max(LeastBytes, bytes - Padding)) + Padding;
    }

    private void Keep(Interpreter larger)
    {
        if (keptBytes != 0)
        {
            group.Release(interpreter!.Lane);
        }

        Pool.ChangeKept(larger.Lane.BytesPerRank - keptBytes);
        keptBytes = larger.Lane.BytesPerRank;
        interpreter = larger;
        slot = larger.Lane.Shape.Slot;
    }
}
