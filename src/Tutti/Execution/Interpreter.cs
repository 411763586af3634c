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
internal sealed unsafe partial class Interpreter(GroupContext group, Lane lane) : Operation(group)
{
    private readonly WaitPolicy waitPolicy = group.Progress.WaitPolicy;
    private readonly int ownFlag = lane.Local * Region.FlagSpacing;
    private readonly bool sleepsOnFlags = group.Engine.SleepsOnFlags && lane.Layout.Nodes > 1;
    private readonly Cursor even = new(lane.LocalRanks.Length);
    private Cursor? odd;
    private Executable executable = null!;
    private long signature;
    private byte* send;
    private byte* receive;

    // Rounds of the lane: where this execution began, the oldest in flight, the next to start, and where it ends.
    private long first;
    private long oldest;
    private long started;
    private long end;

    private int nextBody;
    private long nextRoundInPass;

    public Lane Lane => lane;

    public override string Name => executable.Collective.Name;

    /// <summary>Makes room for a program, so that running it allocates nothing.</summary>
    public void Admit(Executable admitted)
    {
        even.Reserve(admitted.Program.Transfers);
        if (admitted.Program.Window > 1)
        {
            odd ??= new Cursor(lane.LocalRanks.Length);
            odd.Reserve(admitted.Program.Transfers);
        }

        foreach (Body body in admitted.Bodies)
        {
            foreach (ref Instruction instruction in body.Code.AsSpan())
            {
                if (instruction is { Opcode: Opcode.Reduce, IsPlain: false })
                {
                    Array.Resize(ref addresses, Math.Max(addresses.Length, instruction.Targets + instruction.Sources));
                    Array.Resize(ref spare, Math.Max(spare.Length, admitted.Kernel!.BlockLength));
                }
            }
        }
    }

    /// <summary>Runs an admitted program to its end. Ranks that give different <paramref name="number"/>s are told that they disagree.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(
        Executable program,
        byte* sendBuffer,
        byte* receiveBuffer,
        long number = 0,
        CancellationToken cancellation = default
    )
    {
        Begin(program, sendBuffer, receiveBuffer);
        signature ^= number;
        if (!TryAdvance(spins: program.IsLocal))
        {
            Wait(cancellation);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(Executable program, byte* sendBuffer, byte* receiveBuffer)
    {
        if (!ReferenceEquals(executable, program))
        {
            executable = program;
        }

        signature = program.Signature;

        // A barrier reduces one byte that no one reads.
        bool barrier = program.Collective == Collective.Barrier;
        send = barrier ? (byte*)(even.Regions - 1) : sendBuffer;
        receive = barrier ? send : receiveBuffer;
        first = oldest;
        end = oldest + program.Program.Rounds;
        nextBody = 0;
        nextRoundInPass = 0;
    }

    /// <summary>
    /// Where ranks share cores, the scheduler gives one that yields as much time as one that works. So a rank that waits
    /// long for those at the ports sleeps. It wakes now and then, for failures and for the host's own messages.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override bool TrySleep()
    {
        Cursor cursor = CursorOf(oldest, executable.Program.Window);
        if (!sleepsOnFlags || cursor.Next == Cursor.Acquiring || Group.Engine.IsSending)
        {
            return false;
        }

        ref Instruction instruction = ref executable.Bodies[cursor.Body].Code[cursor.Next];
        return instruction.WaitStage != 0
            && Lane.TrySleep(cursor.FlagOf(instruction.WaitPeer), cursor.Stamp(instruction.WaitStage));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins)
    {
        int window = executable.Program.Window;
        while (oldest < end)
        {
            Cursor cursor = CursorOf(oldest, window);
            if (started == oldest)
            {
                Open(cursor);
            }

            Body body = executable.Bodies[cursor.Body];
            if (!Step(cursor, body, spins))
            {
                if (window > 1 && oldest + 1 < end)
                {
                    RunAhead();
                }

                return false;
            }

            lane.Finish(oldest);
            if (body.HearsFromAll)
            {
                lane.LearnAllFinished(Math.Max(first, oldest + 1 - window));
            }

            oldest++;
        }

        return true;
    }

    protected override int Awaited(Span<int> ranks)
    {
        Cursor cursor = CursorOf(oldest, executable.Program.Window);
        if (cursor.Next == Cursor.Acquiring)
        {
            ranks[0] = lane.LocalRanks[lane.Laggard];
            return 1;
        }

        int count = 0;
        foreach (ref Instruction instruction in executable.Bodies[cursor.Body].Code.AsSpan(cursor.Next))
        {
            // Past a signal or a send, a peer may be waiting for this rank in turn.
            if (
                count == ranks.Length
                || (count > 0 && (instruction.SignalStage != 0 || instruction.Opcode == Opcode.Send))
            )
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
        }

        return count;
    }

    protected override void Abandon(Exception cause)
    {
        foreach (Transfer transfer in even.Transfers.Concat(odd?.Transfers ?? []))
        {
            Group.Engine.Abandon(transfer, cause);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Cursor CursorOf(long round, int window) => window > 1 && (round & 1) != 0 ? odd! : even;

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void RunAhead()
    {
        Cursor cursor = CursorOf(oldest + 1, 2);
        if (started == oldest + 1)
        {
            Open(cursor);
        }

        Step(cursor, executable.Bodies[cursor.Body], spins: false);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Open(Cursor cursor)
    {
        long round = started++;
        cursor.Round = round;
        cursor.Body = nextBody + ((round & lane.Depth) == 0 ? 0 : executable.OddLap);
        cursor.RoundInPass = nextRoundInPass;
        cursor.Next = Cursor.Acquiring;
        byte** regions = cursor.Regions;
        regions[Region.Send] = send;
        regions[Region.Receive] = receive;
        regions[Region.Slot] = lane.SlotOf(round);
        regions[Region.Flags] = lane.FlagsOf(round);
        if (++nextRoundInPass == executable.Bodies[nextBody].Rounds)
        {
            nextBody++;
            nextRoundInPass = 0;
        }
    }
}
