using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Execution;

/// <summary>
/// Runs programs on a lane, one execution at a time. When a round waits for the network the next one goes ahead in
/// its own slot, which overlaps the three phases without any of that showing in the bytecode.
/// </summary>
/// <param name="group">The ranks.</param>
/// <param name="lane">Their shared memory.</param>
/// <param name="tagId">For their messages.</param>
internal sealed unsafe partial class Interpreter(GroupContext group, Lane lane, int tagId) : Operation(group)
{
    /// <summary>The two rounds in flight use this channel of a tag id and the next.</summary>
    private const int FirstChannel = 2;

    private readonly Cursor even = lane.Even;
    private readonly WaitPolicy waitPolicy = group.Progress.WaitPolicy;
    private readonly int ownFlag = lane.Local * Region.FlagSpacing;
    private readonly bool sleepsOnFlags = group.Progress.WaitPolicy.SleepsOnFlags(lane.Layout);
    private BoundCall call = null!;
    private long signature;

    // Rounds of the lane: where this execution began, the next to start, and where it ends.
    private long first;
    private long started = lane.Rounds;
    private long end;

    private int nextBody;
    private long nextRoundInPass;

    public Lane Lane => lane;

    public override string Name => call.Name;

    /// <summary>Makes room for a program, so that running it allocates nothing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Admit(BoundCall admitted)
    {
        RankProgram program = admitted.Program!;
        if (!program.IsLight || (program.Binding is SizeBinding binding && binding.Room > even.ValueRoom))
        {
            MakeRoom(program, admitted);
        }
    }

    /// <summary>Ranks that give different <paramref name="number"/>s are told that they disagree.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(BoundCall next, long number)
    {
        Debug.Assert(lane.Rounds == started, "The last execution has ended.");
        Debug.Assert(lane.Slots.Size.Covers(next.Program!.Slot, lane.Layout), "The program fits the slots.");
        Admit(next);
        if (call != next)
        {
            call = next;
        }

        signature = next.Signature ^ number;
        first = lane.Rounds;
        end = first + next.Rounds;
        nextBody = 0;
        nextRoundInPass = 0;
    }

    /// <summary>Sleeps on the flag that the oldest round waits for. Its owner wakes this rank when it raises it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override bool TrySleep(long nanoseconds)
    {
        Cursor cursor = CursorOf(call.Program!, lane.Rounds);
        if (!sleepsOnFlags || lane.Rounds == end || cursor.Next == Cursor.Acquiring || Group.Engine.IsSending)
        {
            return false;
        }

        ref Instruction instruction = ref BodyOf(call.Program!, cursor).Code[cursor.Next];
        return instruction.WaitStage != 0
            && Lane.TrySleep(cursor.FlagOf(instruction.WaitPeer), cursor.Stamp(instruction.WaitStage), nanoseconds);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins)
    {
        RankProgram program = call.Program!;
        while (lane.Rounds < end)
        {
            long oldest = lane.Rounds;
            Cursor cursor = CursorOf(program, oldest);
            if (started == oldest)
            {
                Open(program, cursor);
            }

            Body body = BodyOf(program, cursor);
            if (!Step(cursor, body, spins))
            {
                return RunAhead();
            }

            lane.FinishRound();
            if (body.HearsFromAll)
            {
                lane.LearnAllFinished(Math.Max(first, oldest + 1 - program.Window));
            }
        }

        return true;
    }

    protected override int Awaited(Span<int> ranks)
    {
        Cursor cursor = CursorOf(call.Program!, lane.Rounds);
        if (cursor.Next == Cursor.Acquiring)
        {
            ranks[0] = lane.LocalRanks[lane.Laggard];
            return 1;
        }

        int count = 0;
        foreach (ref Instruction instruction in BodyOf(call.Program!, cursor).Code.AsSpan(cursor.Next))
        {
            // Past a signal or a send, a peer may be waiting for this rank in turn.
            bool releasesPeer = instruction.SignalStage != 0 || instruction.Opcode == Opcode.Send;
            if (count == ranks.Length || (count > 0 && releasesPeer))
            {
                break;
            }

            if (
                instruction.WaitStage != 0
                && Volatile.Read(ref *cursor.FlagOf(instruction.WaitPeer)) < cursor.Stamp(instruction.WaitStage)
            )
            {
                ranks[count++] = lane.LocalRanks[instruction.WaitPeer];
            }
            else if (
                instruction.Opcode == Opcode.Complete
                && !Group.Engine.Test(cursor.Transfers[instruction.Transfer])
            )
            {
                ranks[count++] = Group.RankOf(cursor.Transfers[instruction.Transfer].Peer);
            }
            else if (instruction.Opcode == Opcode.CompletePairs && PendingPair(cursor) is Transfer pending)
            {
                ranks[count++] = Group.RankOf(pending.Peer);
                break;
            }
        }

        return count;
    }

    protected override void Abandon(Exception cause)
    {
        foreach (Transfer transfer in lane.Even.Transfers.Concat(lane.Odd?.Transfers ?? []))
        {
            Group.Engine.Abandon(transfer, cause);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void MakeRoom(RankProgram program, BoundCall admitted)
    {
        int values = program.Binding?.Room ?? 0;
        lane.Even.Reserve(program.Transfers, values, ref admitted.EvenValues);
        if (program.Window > 1)
        {
            lane.Odd ??= new Cursor(lane.LocalRanks.Length);
            lane.Odd.Reserve(program.Transfers, values, ref admitted.OddValues);
        }

        if (program.ReduceOperands > 0)
        {
            lane.Reducer.Reserve(program.ReduceOperands, admitted.Kernel!.BlockLength);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Cursor CursorOf(RankProgram program, long round) => (round & (program.Window - 1)) != 0 ? lane.Odd! : even;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Body BodyOf(RankProgram program, Cursor cursor) =>
        (cursor.IsOddLap ? program.OddLapBodies! : program.Bodies)[cursor.Body];

    private int TagOf(Cursor cursor) => TagPool.Tag(tagId, FirstChannel + (int)((cursor.Round - first) & 1));

    /// <summary>Lets the second round in flight go on, while the oldest cannot. So the execution has not ended.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool RunAhead()
    {
        RankProgram program = call.Program!;
        long round = lane.Rounds + 1;
        if (program.Window > 1 && round < end)
        {
            Cursor cursor = CursorOf(program, round);
            if (started == round)
            {
                Open(program, cursor);
            }

            Step(cursor, BodyOf(program, cursor), spins: false);
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Open(RankProgram program, Cursor cursor)
    {
        long round = started++;
        cursor.Round = round;
        cursor.Body = nextBody;
        cursor.IsOddLap = (round & lane.Depth) != 0 && program.OddLapBodies is not null;
        cursor.RoundInPass = nextRoundInPass;
        cursor.Next = Cursor.Acquiring;
        byte** regions = cursor.Regions;
        regions[Region.Send] = call.Buffers.Send;
        regions[Region.Receive] = call.Buffers.Receive;
        regions[Region.Slot] = lane.SlotOf(round);
        regions[Region.Flags] = lane.FlagsOf(round);
        if (program.Binding is SizeBinding binding)
        {
            cursor.Bind(binding, call.Sizes, round - first);
        }
        else if (++nextRoundInPass == program.Bodies[nextBody].Rounds)
        {
            nextBody++;
            nextRoundInPass = 0;
        }
    }
}
