using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Execution.Pairs;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>
/// The one way in which a bound call runs. Calls come in the same order on every rank, and run one after another: a
/// blocking one on its caller's thread, and started ones on whichever thread polls. A group has a queue for its blocking
/// and non-blocking calls, and each plan has its own, so that ranks may start plans in any order.
/// </summary>
/// <param name="group">The ranks.</param>
/// <param name="lanes">The shared memory for programs.</param>
/// <param name="key">That of the lanes.</param>
/// <param name="tagId">That of the lanes. The queue returns it in the end.</param>
internal sealed class CallQueue(GroupContext group, LaneSet lanes, long key, int tagId) : Operation(group)
{
    public const int NoLeader = -1;

    private readonly Engine engine = group.Engine;
    private PairExchange? pairs;
    private FlagWait? flagWait;
    private Drain? drain;
    private long calls;
    private bool isClosed;

    // The started calls. Whoever adds the first one polls the queue, or has it polled, until it is empty again.
    private SpinGate gate;
    private volatile BoundCall? head;
    private BoundCall? tail;

    /// <summary>What runs the first started call, once that has begun.</summary>
    private Operation? step;

    public override string Name => head?.Name ?? "collective";

    public LaneSet Lanes => lanes;

    /// <summary>Then its calls wait only on flags, and may spin on them.</summary>
    public bool IsWithinNode { get; } = group.Layout.Nodes == 1;

    /// <summary>Lets all nodes learn of a shortage on one. Only blocking calls use it, since it makes all ranks wait.</summary>
    public Action<ShortageException?>? Confirm { get; set; }

    private FlagWait FlagWait
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            Debug.Assert(Group.Layout.Nodes == 1, "Only flags can be read ahead.");
            return flagWait ??= new FlagWait(Group, lanes.Main!.Lane);
        }
    }

    /// <summary>Whether the call would have to find memory. All ranks answer alike if the engine's memory is limited.</summary>
    public bool NeedsMemory(BoundCall call) => call.Program is null || lanes.Fitting(call) is null;

    /// <summary>Runs a call to its end, after those that were started before it.</summary>
    /// <exception cref="ShortageException">It needs larger slots, and there is no room. All ranks throw, and the queue stays usable.</exception>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(BoundCall call)
    {
        if (!TryRun(call))
        {
            RunWhenReady(call);
        }
    }

    /// <summary>The same, unless the call would have to wait for others, to find memory or to throw.</summary>
    /// <param name="call">The call.</param>
    /// <param name="leader">A rank of the one node. If it makes another call, then this one has done nothing, and fails.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRun(BoundCall call, int leader = NoLeader)
    {
        if (head is not null || !Group.IsUsable)
        {
            return false;
        }

        Interpreter? interpreter = call.Program is null ? null : lanes.Fitting(call);
        return (call.Program is null || interpreter is not null) && RunOn(interpreter, call, leader);
    }

    /// <summary>Starts a call, and does what it can without waiting for another rank.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Start(BoundCall call, bool pollsFirst = true)
    {
        // With nothing before it, no other thread is at work here, and a call that ends at once need never be in line.
        bool isTried = pollsFirst && head is null;
        if (!(isTried && TryEndAtOnce(call)) && Add(call))
        {
            // The thread that emptied the queue may still be finishing with the last drain.
            drain = drain is { IsInFlight: false } ? drain : new Drain(this);
            drain.Start(pollsFirst && !isTried);
        }
    }

    /// <summary>Only puts a call in line, and says whether it is the first. The caller must then have the queue polled.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Add(BoundCall call)
    {
        Debug.Assert(call.Next is null && (call != tail || head is null), "A call is in line once.");
        call.MarkStarted();
        gate.Enter();
        bool isFirst = head is null;
        if (isFirst)
        {
            head = call;
        }
        else
        {
            tail!.Next = call;
        }

        tail = call;
        gate.Exit();
        return isFirst;
    }

    /// <summary>Blocks until a started call has ended, well or not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Await(BoundCall call)
    {
        Group.Progress.Poll(IsWithinNode);
        var blocked = new BlockingWait(Group);
        while (call.IsInFlight)
        {
            blocked.Pause(0, this, maySleep: false);
        }

        blocked.End();
    }

    /// <summary>Waits for a rank of the one node to signal in its next call, which must be a program, and gives that call's signature.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long PeekSignature(int rank)
    {
        Settle();
        return FlagWait.SignatureOf(rank) ^ ((calls + 1) & CallForm.HashMask);
    }

    /// <summary>The same, but it gives null once that rank has skipped more calls than this one and has not signalled.</summary>
    public long? PeekSignatureUnlessSkipped(int rank)
    {
        Settle();
        return FlagWait.SignatureUnlessSkipped(rank) ^ ((calls + 1) & CallForm.HashMask);
    }

    /// <summary>Needs no other rank. Nothing may be in flight.</summary>
    public void Close()
    {
        if (isClosed)
        {
            return;
        }

        isClosed = true;
        lanes.Close();
        pairs?.Close();

        // After a failure, messages may still be on their way under its tag.
        if (tagId != TagPool.None && !Group.HasFailed)
        {
            Group.Engine.Tags.Return(tagId);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins)
    {
        BoundCall? call = head;
        while (call is not null)
        {
            if ((step ??= Begin(call)) is not Operation running)
            {
                return false;
            }

            long before = running.Moves;
            bool hasEnded = running.Poll(call.Cancellation, spins);
            Moves += running.Moves - before + (hasEnded ? 1 : 0);
            if (!hasEnded)
            {
                return false;
            }

            lanes.EndLoan();
            call.Finish();
            call = Remove(call, failure: null);
        }

        return true;
    }

    /// <summary>The step watches for itself.</summary>
    protected override int Awaited(Span<int> ranks) => 0;

    protected override void Abandon(Exception cause)
    {
        step?.GiveUp(cause);
        BoundCall? call = head;
        while (call is not null)
        {
            call = Remove(call, cause);
        }
    }

    /// <summary>Says whether the call has ended, well or not. Otherwise it leaves its step for the first in line.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryEndAtOnce(BoundCall call)
    {
        call.MarkStarted();
        try
        {
            Operation? running = Group.HasFailed ? null : Begin(call);
            if (running is null || !running.Poll(call.Cancellation))
            {
                step = running;
                return false;
            }

            lanes.EndLoan();
            call.Finish();
        }
        catch (Exception failure)
        {
            Group.Fail(failure);
            call.MarkEnded(failure);
            return true;
        }

        call.MarkEnded(failure: null);
        return true;
    }

    /// <summary>Gives the next call. After the last one, another thread may be using the queue at once.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private BoundCall? Remove(BoundCall call, Exception? failure)
    {
        step = null;
        gate.Enter();
        BoundCall? next = call.Next;
        call.Next = null;
        head = next;
        gate.Exit();
        call.MarkEnded(failure);
        return next;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Settle()
    {
        if (head is not null)
        {
            drain!.Wait(drain.Started);
        }

        Group.ThrowIfUnusable();
    }

    /// <summary>Null if the call must wait for memory.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Operation? Begin(BoundCall call)
    {
        Debug.Assert(!isClosed, "A closed queue has given its memory back.");
        if (call.Program is null)
        {
            return BeginPairs(call);
        }

        Interpreter? interpreter = lanes.Fitting(call) ?? lanes.Fit(call, confirm: null);
        interpreter?.Begin(call, ++calls & CallForm.HashMask);
        return interpreter;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private PairExchange BeginPairs(BoundCall call)
    {
        calls++;
        PairExchange exchange = pairs ?? MakePairs();
        exchange.Begin(call);
        return exchange;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private PairExchange MakePairs() => pairs = new PairExchange(Group, key, tagId);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void RunWhenReady(BoundCall call)
    {
        Settle();
        RunOn(call.Program is null ? null : lanes.Fitting(call) ?? lanes.Fit(call, Confirm)!, call, NoLeader);
        lanes.EndLoan();
    }

    /// <summary>Every blocking call runs here: a program on its interpreter, and an exchange between pairs without one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool RunOn(Interpreter? interpreter, BoundCall call, int leader)
    {
        Debug.Assert(!isClosed, "A closed queue has given its memory back.");
        if (interpreter is null)
        {
            BeginPairs(call);
        }
        else
        {
            // An empty call signals nothing, so only its number shows that one rank alone made it.
            interpreter.Begin(call, ++calls & CallForm.HashMask);
            if (leader != NoLeader && FlagWait.SignatureOf(leader) != interpreter.Signature)
            {
                interpreter.Withdraw();
                calls--;
                return false;
            }
        }

        Operation running = interpreter ?? (Operation)pairs!;
        if (!running.TryAdvance(IsWithinNode))
        {
            Wait(running, call);
        }

        call.Buffers.Finish();
        engine.NoteCall();
        return true;
    }

    /// <summary>Ranks of a node that are stuck in the group's call with the same number compare signatures.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Wait(Operation running, BoundCall call)
    {
        long signature = call.Program is null ? (long)call.Collective : call.Signature ^ (call.Signature >> 32);
        bool isGroupsOwn = lanes.Main?.Lane == Group.ControlLane;
        Group.CurrentCall = isGroupsOwn ? (calls << 32) | (uint)(signature << 1) | 1 : 0;
        running.Wait(call.Cancellation, IsWithinNode);
        Group.CurrentCall = 0;
    }

    /// <summary>Has the queue polled until it is empty.</summary>
    private sealed class Drain(CallQueue queue) : StartedOperation(queue)
    {
        public void Start(bool pollsFirst) => Launch(pollsFirst, default);

        protected override void ReleaseBuffers(bool hasSucceeded) { }
    }
}
