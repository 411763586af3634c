using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Execution.Kernels;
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

    // Where the last round that was started lies in the program.
    private int pass;
    private long roundInPass;

    public Lane Lane => lane;

    /// <summary>What the flags of this execution carry.</summary>
    public long Signature => signature;

    public override string Name => call.Name;

    /// <summary>Makes room for a program, so that running it allocates nothing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Admit(BoundCall admitted)
    {
        if (!admitted.Program!.IsLight)
        {
            MakeRoom(admitted.Program, admitted.Kernel);
        }
    }

    /// <summary>Touches no shared memory. Ranks that give different <paramref name="number"/>s are told that they disagree.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(BoundCall next, long number)
    {
        Debug.Assert(lane.Rounds == started, "The last execution has ended.");
        Debug.Assert(lane.Slots.Size.Covers(next.Program!.Slot, lane.Layout), "The program fits the slots.");
        Admit(next);
        BoundCall.Assign(ref call!, next);
        signature = next.Signature ^ number;
        long round = first = started;
        end = round + next.Rounds;
        pass = 0;
        roundInPass = 0;
        if (next.Rounds > 0)
        {
            Open(next, round);
        }
    }

    /// <summary>Takes back <see cref="Begin"/>, if nothing has run.</summary>
    public void Withdraw() => started = end = first;

    /// <summary>Sleeps on the flag that the oldest round waits for. Its owner wakes this rank when it raises it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override bool TrySleep(long nanoseconds)
    {
        Cursor cursor = CursorOf(call.Program!, lane.Rounds);
        if (!sleepsOnFlags || lane.Rounds == end || cursor.Next == Cursor.Acquiring || Group.Engine.IsSending)
        {
            return false;
        }

        ref Instruction instruction = ref cursor.Body.Code[cursor.Next];
        return instruction.WaitStage != 0
            && Lane.TrySleep(cursor.FlagOf(instruction.WaitPeer), cursor.Stamp(instruction.WaitStage), nanoseconds);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    [SkipLocalsInit]
    protected override bool Advance(bool spins)
    {
        while (lane.Rounds < end)
        {
            if (started == lane.Rounds)
            {
                OpenNext();
            }

            Cursor cursor = CursorOf(call.Program!, lane.Rounds);
            if (!Step(cursor, spins))
            {
                return RunAhead();
            }

            lane.FinishRound();
            if (cursor.Body.HearsFromAll)
            {
                lane.LearnAllFinished(Math.Max(first, lane.Rounds - call.Program!.Window));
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
        foreach (ref Instruction instruction in cursor.Body.Code.AsSpan(cursor.Next))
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
    private void MakeRoom(RankProgram program, Kernel? kernel)
    {
        even.Reserve(program);
        if (program.Window > 1)
        {
            (lane.Odd ??= new Cursor(lane.LocalRanks.Length)).Reserve(program);
        }

        if (program.ReduceOperands > 0)
        {
            lane.Reducer.Reserve(program.ReduceOperands, kernel!.BlockLength);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Cursor CursorOf(RankProgram program, long round) => (round & (program.Window - 1)) != 0 ? lane.Odd! : even;

    private int TagOf(Cursor cursor) => TagPool.Tag(tagId, FirstChannel + (int)((cursor.Round - first) & 1));

    /// <summary>Lets the second round in flight go on, while the oldest cannot. So the execution has not ended.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool RunAhead()
    {
        RankProgram program = call.Program!;
        long round = lane.Rounds + 1;
        if (program.Window > 1 && round < end)
        {
            if (started == round)
            {
                OpenNext();
            }

            Step(CursorOf(program, round), spins: false);
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void OpenNext()
    {
        RankProgram program = call.Program!;
        if (program.Binding is null && ++roundInPass == program.Bodies[pass].Rounds)
        {
            pass++;
            roundInPass = 0;
        }

        Open(call, started);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Open(BoundCall running, long round)
    {
        RankProgram program = running.Program!;
        Cursor cursor = CursorOf(program, round);
        cursor.Regions[Region.Send] = (nint)running.Buffers.Send;
        cursor.Regions[Region.Receive] = (nint)running.Buffers.Receive;
        cursor.Regions[Region.Slot] = (nint)lane.SlotOf(round);
        cursor.Regions[Region.Flags] = (nint)lane.FlagsOf(round);
        cursor.Round = round;
        cursor.RoundInPass = roundInPass;
        cursor.Next = Cursor.Acquiring;
        started = round + 1;
        Body[] bodies = (round & lane.Depth) == 0 ? program.Bodies : program.OddLapBodies ?? program.Bodies;
        BoundCall.Assign(ref cursor.Body!, bodies[pass]);
        BoundCall.Assign(ref cursor.Values!, running.Values.Of(round - first, program, running.Sizes));
    }
}
