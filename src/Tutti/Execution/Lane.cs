using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Execution;

/// <summary>
/// One rank's view of a channel through which all ranks run the same executions in the same order: a ring of slots
/// and flags in its node's memory, and a tag for messages. Flags count rounds in 48 bits and never move, so a
/// recycled slot cannot look current, and any program that fits the slot can follow any other.
/// </summary>
internal sealed unsafe class Lane
{
    private const int Spacing = Region.FlagSpacing;

    // Lines at the start: holders (for the arena), the failed rank, and what local rank 0 knows to be finished.
    private const int HeaderLines = 3;

    /// <summary>The word, in the spare line after a flag's, that says whether anyone sleeps on the flag.</summary>
    private const int SleepersWord = 8;

    private readonly Engine engine;
    private readonly long handle;
    private readonly byte* start;
    private readonly byte* finishedLines;
    private readonly byte* flags;
    private readonly byte* slots;
    private readonly long slotBytes;
    private readonly int[] tagIds;
    private readonly int ownTagId;
    private readonly bool isLarge;

    /// <summary>How many rounds every local peer is known to have finished.</summary>
    private long finishedByAll;

    public Lane(Engine engine, Layout layout, int rank, SlotSize slot, int depth, long handle, int[] tagIds)
    {
        this.engine = engine;
        this.handle = handle;
        this.tagIds = tagIds;
        ownTagId = tagIds[rank];
        Layout = layout;
        Slot = slot;
        Depth = depth;
        LocalRanks = layout.RanksOf(layout.NodeOf(rank)).ToArray();
        Local = layout.LocalIndexOf(rank);
        start = engine.Arena.Origin + handle;
        finishedLines = start + (HeaderLines * Spacing);
        flags = finishedLines + (2 * LocalRanks.Length * Spacing);
        slots = start + ControlBytes(LocalRanks.Length, depth);
        slotBytes = slot.BytesOn(LocalRanks.Length);
        isLarge = LocalRanks.Length > engine.Settings.Profile.Node.FanIn;
    }

    public Layout Layout { get; }

    public SlotSize Slot { get; }

    public int Depth { get; }

    /// <summary>The ranks of this node.</summary>
    public int[] LocalRanks { get; }

    public int Local { get; }

    /// <summary>The local rank that <see cref="TryAcquire"/> last found behind.</summary>
    public int Laggard { get; private set; }

    /// <summary>One more than the rank of a local peer that has given up, or 0.</summary>
    public ref int FailedRank => ref *(int*)(start + Spacing);

    private ref long Relayed => ref *(long*)(start + (2 * Spacing));

    /// <summary>The part at the start that must be zero.</summary>
    public static long ControlBytes(int ranks, int depth) => (HeaderLines + ((2L + depth) * ranks)) * Spacing;

    public static long BytesFor(SlotSize slot, int ranks, int depth) =>
        ControlBytes(ranks, depth) + (depth * slot.BytesOn(ranks));

    /// <summary>The number and signature of the call that a local rank is stuck in.</summary>
    public ref long StuckIn(int local) => ref *(long*)(finishedLines + ((LocalRanks.Length + local) * Spacing));

    /// <summary>How many instructions of a local rank are working in other ranks' buffers.</summary>
    public ref long PeerAccesses(int local) => ref Unsafe.Add(ref StuckIn(local), 1);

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
    public byte* FlagsOf(long round) => flags + ((round & (Depth - 1)) * LocalRanks.Length * Spacing);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* SlotOf(long round) => slots + ((round & (Depth - 1)) * slotBytes);

    /// <summary>Receivers choose their tags, so no agreement is needed to keep them apart. Rounds in flight differ in the low bits.</summary>
    public int TagAt(int rank, long round) => TagPool.Tag(tagIds[rank], (int)round);

    /// <summary>Whether the round's slot and flags are free to write.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryAcquire(long round, bool writes) =>
        round < finishedByAll + Depth || (!writes && !(isLarge && Local == 0)) || Refresh(round);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Finish(long round) => Volatile.Write(ref *(long*)(finishedLines + (Local * Spacing)), round + 1);

    /// <summary>Takes note of what a round has shown, which spares the next ones from asking.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void LearnAllFinished(long rounds)
    {
        if (!isLarge && rounds > finishedByAll)
        {
            finishedByAll = rounds;
        }
    }

    /// <summary>Sleeps on a peer's flag if it is still short of <paramref name="wanted"/>, and says whether it was.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TrySleep(long* flag, long wanted)
    {
        const long LongestNanoseconds = 1_000_000;
        Interlocked.Exchange(ref flag[SleepersWord], 1);
        long seen = Volatile.Read(ref *flag);
        if (seen < wanted)
        {
            Posix.SleepOn((int*)flag, (int)seen, LongestNanoseconds);
        }

        return seen < wanted;
    }

    /// <summary>The memory is reused once every local rank has let go.</summary>
    public void Release()
    {
        engine.Tags.Return(ownTagId);
        engine.Arena.Release(handle, owner: Local == 0);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool Refresh(long round)
    {
        // On a large node one rank polls all, and the others poll it.
        if (isLarge && Local != 0)
        {
            finishedByAll = Volatile.Read(ref Relayed);
            Laggard = 0;
            return round < finishedByAll + Depth;
        }

        long least = long.MaxValue;
        for (int local = 0; local < LocalRanks.Length; local++)
        {
            least = Math.Min(least, Volatile.Read(ref *(long*)(finishedLines + (local * Spacing))));
            if (round >= least + Depth)
            {
                Laggard = local;
                return false;
            }
        }

        finishedByAll = least;
        if (isLarge)
        {
            Volatile.Write(ref Relayed, least);
        }

        return true;
    }
}
