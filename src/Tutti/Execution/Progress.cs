using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>
/// A rank's started operations. Any thread that waits in the library moves them all, in whatever order they were
/// started, and while one of them is awaited, so does the rank's idle thread or else a background thread.
/// </summary>
internal sealed class Progress
{
    private static readonly Lock ProcessGate = new();

    /// <summary>One for each engine that is the whole process. A wait in any of them moves the operations of all.</summary>
    private static volatile Progress[] ofProcess = [];

    private readonly Engine engine;
    private readonly Lock gate = new();
    private readonly List<StartedOperation> executions = new(16);
    private readonly object wakeUp = new();
    private volatile int count;
    private long moves;
    private long polls;
    private int awaited;
    private bool isRankIdle;
    private bool closed;
    private Thread? background;

    public Progress(Engine engine)
    {
        this.engine = engine;
        WaitPolicy = new WaitPolicy(engine, engine.CoreSharing);

        if (engine.IsProcess)
        {
            lock (ProcessGate)
            {
                ofProcess = [.. ofProcess, this];
            }
        }
    }

    public Engine Engine => engine;

    public WaitPolicy WaitPolicy { get; }

    public bool IsIdle => count == 0;

    public bool HasOnlyOne => count == 1;

    /// <summary>How often all started operations have been polled. It stands still while one of them works.</summary>
    public long Polls => Volatile.Read(ref polls);

    public void Add(StartedOperation execution)
    {
        lock (gate)
        {
            executions.Add(execution);
            count = executions.Count;
        }
    }

    /// <summary>Polls every started operation once, unless another thread is doing so. The result grows as they get further.</summary>
    /// <param name="spins">Whether an operation that is the only one may spin on a flag for a moment.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Poll(bool spins = false)
    {
        // A user's reduction may call back into MPI, and so into here.
        if (count == 0 || gate.IsHeldByCurrentThread)
        {
            return Volatile.Read(ref moves);
        }

        if (!gate.TryEnter())
        {
            // The thread that is polling may be waiting for this very core.
            Thread.Yield();
            return Volatile.Read(ref moves);
        }

        try
        {
            for (int index = 0; index < executions.Count; index++)
            {
                StartedOperation execution = executions[index];
                long before = execution.Operation.Moves;
                bool ended = execution.Poll(spins && count == 1);
                moves += execution.Operation.Moves - before;
                if (ended)
                {
                    executions.RemoveAt(index--);
                    count = executions.Count;
                    execution.Complete();
                }
            }

            polls++;
            return moves;
        }
        finally
        {
            gate.Exit();
        }
    }

    /// <summary>Keeps messages and the process's other engines moving, while the rank waits for something else.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void PollOthers(bool isUrgent = false)
    {
        engine.PollNetwork(isUrgent);
        if (!engine.IsProcess)
        {
            return;
        }

        foreach (Progress other in ofProcess)
        {
            if (other != this)
            {
                other.Poll();
            }
        }
    }

    /// <summary>Fails the started operations that match, and says whether there were any.</summary>
    public bool Abort(Predicate<StartedOperation> which, Func<string, Exception> failure)
    {
        Poll();
        lock (gate)
        {
            List<StartedOperation> aborted = executions.FindAll(which);
            executions.RemoveAll(which);
            count = executions.Count;
            aborted.ForEach(execution => execution.Abort(failure(execution.Operation.Name)));
            return aborted.Count > 0;
        }
    }

    /// <summary>Counts an operation among those that must finish with no call polling.</summary>
    public void AddAwaited()
    {
        lock (wakeUp)
        {
            Interlocked.Increment(ref awaited);
            if (background is null)
            {
                background = new Thread(RunInBackground)
                {
                    IsBackground = true,
                    Name = $"Tutti progress {engine.Rank}",
                };
                background.UnsafeStart();
            }

            Monitor.Pulse(wakeUp);
        }
    }

    public void RemoveAwaited() => Interlocked.Decrement(ref awaited);

    /// <summary>
    /// Lets the rank's own thread stand in for the background thread until it <paramref name="hasWork"/>, or nothing is
    /// awaited. It then resumes without being woken, and the two threads do not compete for a core.
    /// </summary>
    public void PollWhileIdle(Func<bool> hasWork)
    {
        if (Volatile.Read(ref awaited) == 0)
        {
            return;
        }

        Volatile.Write(ref isRankIdle, true);
        PollAwaited(WaitPolicy, hasWork);
        lock (wakeUp)
        {
            isRankIdle = false;
            if (awaited > 0)
            {
                Monitor.Pulse(wakeUp);
            }
        }
    }

    public void Close()
    {
        lock (wakeUp)
        {
            closed = true;
            Monitor.Pulse(wakeUp);
        }

        background?.Join();
        lock (ProcessGate)
        {
            ofProcess = Array.FindAll(ofProcess, other => other != this);
        }
    }

    private void RunInBackground()
    {
        // Its own policy: this thread competes with the rank's computation, which says nothing about the rank's waits.
        var waitPolicy = new WaitPolicy(engine, CoreSharing.Always);
        Func<bool> isRelieved = () => Volatile.Read(ref closed) || Volatile.Read(ref isRankIdle);
        while (WaitForWork())
        {
            PollAwaited(waitPolicy, isRelieved);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PollAwaited(WaitPolicy waitPolicy, Func<bool> mustStop)
    {
        long seenMoves = -1;
        long since = 0;
        while (Volatile.Read(ref awaited) > 0 && !mustStop())
        {
            long allMoves = Poll();
            if (allMoves != seenMoves)
            {
                seenMoves = allMoves;
                since = Stopwatch.GetTimestamp();
            }

            PollOthers();
            waitPolicy.Pause(since, engine.MaySleep);
        }
    }

    private bool WaitForWork()
    {
        lock (wakeUp)
        {
            while ((awaited == 0 || isRankIdle) && !closed)
            {
                Monitor.Wait(wakeUp);
            }

            return !closed;
        }
    }
}
