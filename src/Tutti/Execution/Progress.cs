using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>
/// A rank's started operations. Any thread that waits in the library moves them all, in whatever order they were
/// started, and a background thread does so while one of them is awaited.
/// </summary>
internal sealed class Progress
{
    private static readonly Lock ProcessGate = new();

    /// <summary>One for each engine that is the whole process. A wait in any of them moves the operations of all.</summary>
    private static volatile Progress[] ofProcess = [];

    private readonly Engine engine;
    private readonly Lock gate = new();
    private readonly List<NonBlockingExecution> executions = new(16);
    private readonly object wakeUp = new();
    private volatile int count;
    private long moves;
    private long polls;
    private int awaited;
    private bool closed;
    private Thread? background;

    public Progress(Engine engine)
    {
        this.engine = engine;
        if (engine.IsOversubscribed)
        {
            WaitPolicy.NeverSpin();
        }

        if (engine.IsProcess)
        {
            lock (ProcessGate)
            {
                ofProcess = [.. ofProcess, this];
            }
        }
    }

    public Engine Engine => engine;

    public WaitPolicy WaitPolicy { get; } = new();

    public bool IsIdle => count == 0;

    /// <summary>How often all started operations have been polled. It stands still while one of them works.</summary>
    public long Polls => Volatile.Read(ref polls);

    public void Add(NonBlockingExecution execution)
    {
        lock (gate)
        {
            executions.Add(execution);
            count = executions.Count;
        }
    }

    /// <summary>Polls every started operation once, unless another thread is doing so. The result grows as they get further.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Poll()
    {
        // A user's reduction may call back into MPI, and so into here.
        if (count == 0 || gate.IsHeldByCurrentThread || !gate.TryEnter())
        {
            return Volatile.Read(ref moves);
        }

        try
        {
            for (int index = 0; index < executions.Count; index++)
            {
                NonBlockingExecution execution = executions[index];
                long before = execution.Interpreter.Moves;
                bool ended = execution.Poll();
                moves += execution.Interpreter.Moves - before;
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
    public void PollOthers()
    {
        engine.PollNetwork();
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
    public bool Abort(Predicate<NonBlockingExecution> which, Func<string, Exception> failure)
    {
        Poll();
        lock (gate)
        {
            List<NonBlockingExecution> aborted = executions.FindAll(which);
            executions.RemoveAll(which);
            count = executions.Count;
            aborted.ForEach(execution => execution.Abort(failure(execution.Interpreter.Name)));
            return aborted.Count > 0;
        }
    }

    /// <summary>Counts an operation in or out of those that must finish with no one polling.</summary>
    public void ChangeAwaited(int change)
    {
        lock (wakeUp)
        {
            awaited += change;
            if (background is null)
            {
                background = new Thread(RunInBackground)
                {
                    IsBackground = true,
                    Name = $"Tutti progress {engine.Rank}",
                };
                background.Start();
            }

            Monitor.Pulse(wakeUp);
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RunInBackground()
    {
        // Its own policy: this thread competes with the rank's computation, which says nothing about the rank's waits.
        var waitPolicy = new WaitPolicy();
        while (WaitForWork())
        {
            long seen = -1;
            long since = 0;
            while (Volatile.Read(ref awaited) > 0 && !Volatile.Read(ref closed))
            {
                long now = Poll();
                (seen, since) = now == seen ? (seen, since) : (now, Stopwatch.GetTimestamp());
                PollOthers();
                waitPolicy.Pause(since, engine.MaySleep);
            }
        }
    }

    private bool WaitForWork()
    {
        lock (wakeUp)
        {
            while (awaited <= 0 && !closed)
            {
                Monitor.Wait(wakeUp);
            }

            return !closed;
        }
    }
}
