using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Execution;

/// <summary>
/// One rank's view of its node's memory for running the same executions in the same order: a ring of slots, and a ring
/// of flags. Flags count rounds in 48 bits and never move, so any program that fits the slot can follow any other, and
/// the slots can be exchanged for larger ones between two executions.
/// </summary>
internal sealed unsafe class Lane
{
    private const int Spacing = Region.FlagSpacing;

    /// <summary>The word, in the spare line after a flag's, that says whether anyone sleeps on the flag.</summary>
    private const int SleepersWord = 8;

    private readonly Engine engine;
    private readonly long handle;
    private readonly byte* start;
    private readonly byte* finishedLines;
    private readonly byte* flags;
    private readonly long flagRowBytes;
    private readonly long flagDepth;
    private readonly long* ownFinished;
    private readonly bool isLarge;

    /// <summary>Whether this rank finds out for a large node which rounds are finished.</summary>
    private readonly bool relays;

    /// <summary>How many rounds every local peer is known to have finished.</summary>
    private long finishedByAll;

    private uint pollsInVain;
    private bool isRingFull;
    private SlotRing slots;

    public Lane(Engine engine, Layout layout, int rank, LaneShape shape, long handle)
    {
        this.engine = engine;
        this.handle = handle;
        Layout = layout;
        Shape = shape;
        flagDepth = shape.FlagDepth;
        LocalRanks = layout.RanksOf(layout.NodeOf(rank)).ToArray();
        Local = layout.LocalIndexOf(rank);
        start = engine.Arena.Origin + handle;
        finishedLines = start + (LaneShape.HeaderLines * Spacing);
        flags = finishedLines + (2 * LocalRanks.Length * Spacing);
        flagRowBytes = LocalRanks.Length * Spacing;
        slots = new SlotRing(start + shape.ControlBytes(LocalRanks.Length), shape.Slot, shape.Depth, LocalRanks.Length);
        Even = new Cursor(LocalRanks.Length);
        isLarge = LocalRanks.Length > engine.Settings.Profile.Node.FanIn;
        relays = isLarge && Local == 0;
        ownFinished = (long*)(finishedLines + (Local * Spacing));
    }

    /// <summary>How many rounds this rank has finished.</summary>
    public long Rounds { get; private set; }

    /// <summary>The cursor of every round, or of the even ones while two are in flight.</summary>
    public Cursor Even { get; }

    public Cursor? Odd { get; set; }

    public bool HasPendingTransfer => Even.Transfers.Concat(Odd?.Transfers ?? []).Any(transfer => transfer.IsPending);

    public WideReducer Reducer => field ??= new WideReducer();

    public Layout Layout { get; }

    public LaneShape Shape { get; }

    /// <summary>All local ranks change it before the same round.</summary>
    public ref SlotRing Slots => ref slots;

    public int Depth => slots.Depth;

    /// <summary>The ranks of this node.</summary>
    public int[] LocalRanks { get; }

    public int Local { get; }

    /// <summary>The local rank that <see cref="TryAcquire"/> last found behind.</summary>
    public int Laggard { get; private set; }

    /// <summary>One more than the rank of a local peer that has given up, or 0.</summary>
    public ref int FailedRank => ref *(int*)(start + Spacing);

    private ref long Relayed => ref *(long*)(start + (2 * Spacing));

    /// <summary>The number and signature of the call that a local rank is stuck in.</summary>
    public ref long StuckIn(int local) => ref *(long*)(finishedLines + ((LocalRanks.Length + local) * Spacing));

    /// <summary>How many instructions of a local rank are working in other ranks' buffers.</summary>
    public ref long PeerAccesses(int local) => ref Unsafe.Add(ref StuckIn(local), 1);

    /// <summary>How many calls a local rank has run elsewhere, without a signal.</summary>
    public long* SkippedBy(int local) => (long*)Unsafe.AsPointer(ref StuckIn(local)) + 2;

    public bool HasSkippedMore(int local) => Volatile.Read(ref *SkippedBy(local)) > *SkippedBy(Local);

    /// <summary>Follows the raising of a flag on which peers may sleep.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public static void Wake(long* flag)
    {
        if (Interlocked.Exchange(ref flag[SleepersWord], 0) != 0)
        {
            Posix.WakeAll((int*)flag);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* FlagsOf(long round) => flags + ((round & (flagDepth - 1)) * flagRowBytes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* SlotOf(long round) => slots.Start + ((round & (Depth - 1)) * slots.SlotBytes);

    /// <summary>
    /// Writes this rank's next flag as it is, which is safe since no one else writes it. That takes the line from the
    /// peers now, and not when they wait for it. It pays in a round that waits for all, since no one polls that flag yet.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ClaimNextFlag(long round)
    {
        long* flag = (long*)(FlagsOf(round + 1) + (Local * Spacing));
        Volatile.Write(ref *flag, Volatile.Read(ref *flag));
    }

    /// <summary>Whether what a round writes is free: its flag, and its slot if it writes there too.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryAcquire(long round, Body body) => finishedByAll > round - Depth || TryAcquireBehind(round, body);

    /// <summary>Tells a large node that the next round's slot is free, if it is, before this rank knows what that round will be.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Relay()
    {
        long needed = Rounds + 1 - Depth;
        if (relays && finishedByAll < needed)
        {
            Refresh(needed);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void FinishRound() => Volatile.Write(ref *ownFinished, ++Rounds);

    /// <summary>Takes note of what a round has shown, which spares the next ones from asking.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void LearnAllFinished(long rounds)
    {
        if (rounds > finishedByAll)
        {
            finishedByAll = rounds;
            if (relays)
            {
                Volatile.Write(ref Relayed, rounds);
            }
        }
    }

    /// <summary>Sleeps on a peer's flag if it is still short of <paramref name="wanted"/>, and says whether it was.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TrySleep(long* flag, long wanted, long nanoseconds)
    {
        Interlocked.Exchange(ref flag[SleepersWord], 1);
        long seen = Volatile.Read(ref *flag);
        if (seen < wanted)
        {
            Posix.SleepOn((int*)flag, (int)seen, nanoseconds);
        }

        return seen < wanted;
    }

    /// <summary>The memory is reused once every local rank has let go.</summary>
    public void Release()
    {
        ReleaseSlots();
        engine.Arena.Release(handle);
    }

    public void ReleaseSlots()
    {
        if (slots.Handle != 0)
        {
            engine.Arena.Release(slots.Handle);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryAcquireBehind(long round, Body body)
    {
        long needed = round + 1 - ((relays ? body.NodeWritesSlot : body.WritesSlot) ? Depth : flagDepth);
        return finishedByAll >= needed || !(body.WritesShared || relays) || Refresh(needed);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool Refresh(long needed)
    {
        // On a large node one rank polls all, and the others poll it. But it may not have come, which must not hold them up.
        const int PollsBetweenScans = 16;
        if (isLarge && Local != 0)
        {
            finishedByAll = Math.Max(finishedByAll, Volatile.Read(ref Relayed));
            if (finishedByAll >= needed || ++pollsInVain % PollsBetweenScans != 0)
            {
                return finishedByAll >= needed;
            }
        }

        if (isRingFull)
        {
            WaitPolicy.LetReaderCatchUp();
        }

        long least = long.MaxValue;
        for (int local = 0; local < LocalRanks.Length; local++)
        {
            least = Math.Min(least, Volatile.Read(ref *(long*)(finishedLines + (local * Spacing))));
            if (least < needed)
            {
                Laggard = local;
                isRingFull = Rounds - least > SlotSize.MostDepth;
                return false;
            }
        }

        finishedByAll = least;
        isRingFull = Rounds - least > flagDepth * 7 / 8 && flagDepth > SlotSize.MostDepth;
        if (relays)
        {
            Volatile.Write(ref Relayed, least);
        }

        return true;
    }
}
