using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>
/// A rank's started operations. Any thread that waits in the library moves them all, in whatever order they were
/// started, and a background thread does so while one of them is awaited.
/// </summary>
internal sealed class Progress(Engine engine)
{
    private readonly Lock gate = new();
    private readonly List<Flight> flights = new(16);
    private readonly object wakeUp = new();
    private volatile int count;
    private long moves;
    private long turns;
    private int awaited;
    private bool closed;
    private Thread? background;

    public bool IsIdle => count == 0;

    /// <summary>How often all started operations have been polled. It stands still while one of them works.</summary>
    public long Turns => Volatile.Read(ref turns);

    public void Add(Flight flight)
    {
        lock (gate)
        {
            flights.Add(flight);
            count = flights.Count;
        }
    }

    /// <summary>Polls every started operation once, unless another thread is doing so. The result grows as they get further.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Turn()
    {
        // A user's reduction may call back into MPI, and so into here.
        if (count == 0 || gate.IsHeldByCurrentThread || !gate.TryEnter())
        {
            return Volatile.Read(ref moves);
        }

        try
        {
            for (int index = 0; index < flights.Count; index++)
            {
                Flight flight = flights[index];
                long before = flight.Interpreter.Moves;
                bool ended = flight.Poll();
                moves += flight.Interpreter.Moves - before;
                if (ended)
                {
                    flights.RemoveAt(index--);
                    count = flights.Count;
                    flight.Land();
                }
            }

            turns++;
            return moves;
        }
        finally
        {
            gate.Exit();
        }
    }

    /// <summary>Fails the started operations that match, and says whether there were any.</summary>
    public bool Abort(Predicate<Flight> which, Func<string, Exception> failure)
    {
        Turn();
        lock (gate)
        {
            List<Flight> aborted = flights.FindAll(which);
            flights.RemoveAll(which);
            count = flights.Count;
            aborted.ForEach(flight => flight.Abort(failure(flight.Interpreter.Name)));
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
                background = new Thread(RunInBackground) { IsBackground = true, Name = $"Tutti progress {engine.Rank}" };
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
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RunInBackground()
    {
        // Its own pace: this thread competes with the rank's computation, which says nothing about the rank's waits.
        var pace = new Pace();
        while (WaitForWork())
        {
            for (long seen = -1, since = 0; Volatile.Read(ref awaited) > 0 && !Volatile.Read(ref closed);)
            {
                long now = Turn();
                (seen, since) = now == seen ? (seen, since) : (now, Stopwatch.GetTimestamp());
                engine.Poke();
                pace.Pause(since, engine.MaySleep);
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
