using System.Diagnostics;
using System.Numerics;
using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// A queue's lanes: one for each way in which its programs divide the ranks into nodes. What a call needs of a slot is the
/// same on all ranks, so those of a node move to larger slots at the same call. They meet there through the arena, and
/// no one waits: the first to come makes them. Past the host's budget the slots are only lent, for that one call.
/// </summary>
/// <param name="group">The ranks.</param>
/// <param name="key">The same on all of them, and different from that of any other queue.</param>
/// <param name="tagId">For the lanes' messages.</param>
/// <param name="firstShape">What a lane starts with.</param>
internal sealed unsafe class LaneSet(GroupContext group, long key, int tagId, LaneShape firstShape)
{
    /// <summary>Loans that stay out so long may be waiting for this one, on another node.</summary>
    private const long PatienceMilliseconds = 20;

    private Interpreter? main;
    private List<Interpreter>? others;
    private Lane? borrower;
    private SlotRing kept;
    private long meetings;
    private (long Returns, long Since) waiting = (-1, 0);

    /// <summary>Whether its calls only start when all ranks have come, so that it is safe to put off a loan.</summary>
    public bool AwaitsLoans { get; init; }

    public Interpreter? Main => main;

    private Engine Engine => group.Engine;

    /// <summary>Null if the call needs <see cref="Fit"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Interpreter? Fitting(BoundCall call)
    {
        Interpreter? found = call.OtherLayout is null ? main : Find(call.OtherLayout);
        return found is not null && found.Lane.Slots.Size.Covers(call.Program!.Slot, found.Lane.Layout) ? found : null;
    }

    /// <summary>Opens the lane for some nodes, or for the group's own. A shortage is the same on all ranks of a node.</summary>
    /// <param name="otherLayout">The nodes.</param>
    /// <param name="confirm">Collective, if given. It throws on all ranks if it is given a shortage on any.</param>
    /// <param name="declines">Whether this rank is short of something else.</param>
    public Interpreter Open(Layout? otherLayout, Action<ShortageException?>? confirm = null, bool declines = false)
    {
        Layout layout = otherLayout ?? group.Layout;
        int ranks = layout.RanksOf(layout.NodeOf(group.Rank)).Length;
        long controlBytes = firstShape.ControlBytes(ranks);
        var request = new BlockRequest(firstShape.BytesOn(ranks), controlBytes, ranks) { IsDeclined = declines };
        long handle = Join(layout, firstShape, controlBytes, request, confirm);
        var opened = new Interpreter(group, new Lane(Engine, layout, group.Rank, firstShape, handle), tagId);
        if (otherLayout is null)
        {
            return main = opened;
        }

        (others ??= []).Add(opened);
        return opened;
    }

    /// <summary>Gives a call a lane that its program fits, or null if it must ask again. <see cref="EndLoan"/> follows the call.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Interpreter? Fit(BoundCall call, Action<ShortageException?>? confirm)
    {
        Debug.Assert(borrower is null, "A loan lasts for one call.");
        Interpreter found = (call.OtherLayout is null ? main : Find(call.OtherLayout))
            ?? Open(call.OtherLayout, confirm);
        return Fitting(call) is not null || TryGrow(found.Lane, call.Program!.Slot, confirm) ? found : null;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void EndLoan()
    {
        if (borrower is not null)
        {
            borrower.ReleaseSlots();
            borrower.Slots = kept;
            borrower = null;
        }
    }

    /// <summary>After a failure, a message may still be on its way into a lane, which is then never freed.</summary>
    public void Close()
    {
        Release(main);
        others?.ForEach(Release);
    }

    /// <summary>A power of two and the padding that slots carry, so that growing is rare.</summary>
    private static long RoundUp(long bytes)
    {
        const long LeastBytes = 4 << 10;
        const long Padding = 256;
        return (long)BitOperations.RoundUpToPowerOf2((ulong)Math.Max(LeastBytes, bytes - Padding)) + Padding;
    }

    private void Release(Interpreter? used)
    {
        if (used is not null && !(group.HasFailed && used.Lane.HasPendingTransfer))
        {
            used.Lane.Release();
        }
    }

    private Interpreter? Find(Layout layout)
    {
        for (int index = 0; index < others?.Count; index++)
        {
            if (others[index].Lane.Layout == layout)
            {
                return others[index];
            }
        }

        return null;
    }

    private bool TryGrow(Lane lane, SlotSize needed, Action<ShortageException?>? confirm)
    {
        Layout layout = lane.Layout;
        long budget = Engine.ScratchBytes;
        SlotSize both = needed.Max(lane.Slots.Size);
        var size = new SlotSize(RoundUp(both.NodeBytes), RoundUp(both.RankBytes));
        size = size.ScratchBytes(layout, SlotSize.LeastDepth) <= budget ? size : both;
        size = size.ScratchBytes(layout, SlotSize.LeastDepth) <= budget ? size : needed;
        LaneShape shape = firstShape with { Slot = size, Depth = size.DepthWithin(budget, layout) };
        int ranks = lane.LocalRanks.Length;

        // Nodes that confirm their slots must all keep them, so that they go on asking at the same calls.
        var request = new BlockRequest(Block.ReservedBytes + (shape.Depth * size.BytesOn(ranks)), 0, ranks)
        {
            MostKeptBytes = Engine.HasLimitedMemory ? long.MaxValue : Engine.MostKeptBytes / (AwaitsLoans ? 2 : 1),
            MostLentBytes = AwaitsLoans && IsPatient() ? Engine.MostKeptBytes / 2 : long.MaxValue,
        };
        long handle = Join(layout, shape, Block.ReservedBytes, request, confirm);
        if (handle == Arena.Later)
        {
            return false;
        }

        byte* start = Engine.Arena.Origin + handle;
        if (((Block*)start)->IsLoan)
        {
            borrower = lane;
            kept = lane.Slots;
        }
        else
        {
            lane.ReleaseSlots();
        }

        lane.Slots = new SlotRing(start + Block.ReservedBytes, size, shape.Depth, ranks, handle);
        waiting = (-1, 0);
        return true;
    }

    private bool IsPatient()
    {
        long returns = Engine.Arena.ReturnedLoans;
        waiting = returns == waiting.Returns ? waiting : (returns, Environment.TickCount64);
        return Environment.TickCount64 - waiting.Since < PatienceMilliseconds;
    }

    /// <summary>Ranks that disagree on a size get different blocks, and their flags then tell them of the mistake.</summary>
    private long Join(
        Layout layout,
        LaneShape shape,
        long slotsStart,
        BlockRequest request,
        Action<ShortageException?>? confirm
    )
    {
        int node = layout.NodeOf(group.Rank);
        long place = ((long)group.Members[layout.RanksOf(node)[0]] << 32) + (layout == group.Layout ? 0 : layout.Nodes);
        long meeting = StableHash.Mix(StableHash.Mix(StableHash.Mix(key, place), meetings), request.Bytes);
        PageHome[] homes = LanePages.Homes(shape, slotsStart, layout, node);
        long handle = Engine.Arena.Join(meeting, request with { Homes = homes });
        meetings += handle == Arena.Later ? 0 : 1;
        ShortageException? shortage = handle == Arena.Refused ? Engine.Arena.ShortageOf(request.Bytes) : null;
        try
        {
            confirm?.Invoke(shortage);
        }
        catch (ShortageException) when (shortage is null)
        {
            Engine.Arena.Release(handle);
            throw;
        }

        // The other nodes have not heard of it, so they could not fall back alike.
        return shortage is null
            ? handle
            : throw (layout.Nodes == 1 ? shortage : group.Fail(new TuttiException(shortage.Message)));
    }
}
