using System.Runtime.CompilerServices;

namespace Tutti.Execution;

/// <summary>Waits until a local peer has signalled in a lane's next round, and reads which call it makes there. It runs no round.</summary>
internal sealed unsafe class FlagWait(GroupContext group, Lane lane) : Operation(group)
{
    private int peer;
    private bool endsIfSkipped;

    public override string Name => "broadcast";

    private long Wanted => Cursor.StampOf(lane.Rounds, stage: 1);

    private long* Flag
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (long*)(lane.FlagsOf(lane.Rounds) + (peer * Bytecode.Region.FlagSpacing));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long SignatureOf(int local)
    {
        peer = local;
        long* flag = Flag;
        return Volatile.Read(ref *flag) >= Wanted ? flag[1] : Await(flag);
    }

    /// <summary>Null if the peer has skipped more calls than this rank, and has not signalled.</summary>
    public long? SignatureUnlessSkipped(int local)
    {
        endsIfSkipped = true;
        _ = SignatureOf(local);
        endsIfSkipped = false;
        return Volatile.Read(ref *Flag) >= Wanted ? Flag[1] : null;
    }

    public override bool TrySleep(long nanoseconds) =>
        Group.Progress.WaitPolicy.SleepsOnFlags(lane.Layout) && Lane.TrySleep(Flag, Wanted, nanoseconds);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins) =>
        Volatile.Read(ref *Flag) >= Wanted
        || (endsIfSkipped && lane.HasSkippedMore(peer))
        || (spins && Group.Progress.WaitPolicy.Spin(Flag, Wanted));

    protected override int Awaited(Span<int> ranks)
    {
        ranks[0] = lane.LocalRanks[peer];
        return 1;
    }

    protected override void Abandon(Exception cause) { }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private long Await(long* flag)
    {
        lane.Relay();
        if (!Group.Progress.WaitPolicy.Spin(flag, Wanted))
        {
            Wait(default, spins: true);
        }

        return flag[1];
    }
}
