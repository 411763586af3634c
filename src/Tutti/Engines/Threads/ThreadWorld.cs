using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;
using Tutti.Configuration;
using Tutti.Model;

namespace Tutti.Engines.Threads;

/// <summary>Runs a thread for each rank of a layout. The first rank to throw releases all others.</summary>
internal sealed class ThreadWorld
{
    public const int MostRanks = 4096;

    private TuttiException? failure;

    public ThreadWorld(Layout layout, Settings settings)
    {
        if (layout.Ranks > MostRanks)
        {
            throw new TuttiException($"The layout has {layout.Ranks} ranks. Expected at most {MostRanks} on threads.");
        }

        Layout = layout;
        Settings = settings;
        Engines = [.. Enumerable.Range(0, layout.Ranks).Select(rank => new ThreadEngine(this, rank))];
    }

    public Layout Layout { get; }

    public Settings Settings { get; }

    public ThreadEngine[] Engines { get; }

    public DeadlockDetector Deadlocks { get; } = new();

    /// <summary>For each group that has failed, the rank that did so first.</summary>
    public ConcurrentDictionary<long, int> FailedRanks { get; } = [];

    public Exception? Failure => Volatile.Read(ref failure);

    /// <summary>Returns when all ranks have, and throws what the first one to fail threw.</summary>
    public void Run(Action<Engine> body)
    {
        var threads = new List<Thread>();
        foreach (ThreadEngine engine in Engines)
        {
            var thread = new Thread(() => RunRank(engine, body))
            {
                Name = $"Tutti rank {engine.Rank}",
                IsBackground = true,
            };
            try
            {
                thread.Start();
                threads.Add(thread);
            }
            catch (OutOfMemoryException noThread)
            {
                Fail(engine.Rank, noThread);
                break;
            }
        }

        threads.ForEach(thread => thread.Join());
        Array.ForEach(Engines, engine => engine.Arena.Close());
        if (failure?.InnerException is Exception cause)
        {
            ExceptionDispatchInfo.Throw(cause);
        }
    }

    private void RunRank(ThreadEngine engine, Action<Engine> body)
    {
        try
        {
            body(engine);
        }
        catch (Exception cause)
        {
            Fail(engine.Rank, cause);
        }
        finally
        {
            engine.Leave();
        }
    }

    private void Fail(int rank, Exception cause)
    {
        // A rank that only stopped because a peer had may get here before that peer does.
        var reported = new TuttiException($"Rank {rank} failed: {cause.Message}", cause);
        lock (Engines)
        {
            if (failure is null || (failure.InnerException is PeerFailedException && cause is not PeerFailedException))
            {
                Volatile.Write(ref failure, reported);
            }
        }
    }
}
