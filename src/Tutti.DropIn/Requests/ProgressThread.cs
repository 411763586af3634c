using System.Diagnostics;
using Tutti.Execution;

namespace Tutti.DropIn.Requests;

/// <summary>
/// A thread that moves started requests on while their rank computes, or is blocked in an MPI call that we do not see.
/// It looks once a millisecond, so a start costs no system call, and it sleeps when nothing has been started for a while.
/// </summary>
internal sealed class ProgressThread(Session session)
{
    private const int LooksBeforeSleep = 100;

    private static readonly long PatienceTicks = Stopwatch.Frequency / 5000;

    private readonly object wakeUp = new();
    private Thread? thread;
    private volatile bool isAsleep;
    private volatile bool isStopped;

    // Hints that keep the thread out of the rank's way. A race on them costs only a needless look.
    private volatile bool isRankWaiting;
    private volatile int starts;

    public void Start()
    {
        lock (wakeUp)
        {
            if (thread is null)
            {
                thread = new Thread(Run) { IsBackground = true, Name = "Tutti progress" };
                thread.Start();
            }
        }
    }

    /// <summary>Follows every start.</summary>
    public void OnRequestStarted()
    {
        starts++;
        if (isAsleep)
        {
            WakeUp();
        }
    }

    /// <summary>Returns true, at the end of an execution. A waiting rank moves all requests itself.</summary>
    public bool Wait(NonBlockingExecution execution, long number)
    {
        isRankWaiting = true;
        try
        {
            execution.Wait(number);
            return true;
        }
        finally
        {
            isRankWaiting = false;
        }
    }

    public void Stop()
    {
        isStopped = true;
        WakeUp();
        thread?.Join();
    }

    private void WakeUp()
    {
        lock (wakeUp)
        {
            isAsleep = false;
            Monitor.Pulse(wakeUp);
        }
    }

    private void Run()
    {
        Progress progress = session.Progress;
        for (int idleLooks = 0, seen = starts; !isStopped; seen = starts)
        {
            Thread.Sleep(1);
            idleLooks = progress.IsIdle && seen == starts ? idleLooks + 1 : 0;
            if (idleLooks >= LooksBeforeSleep)
            {
                Sleep(progress);
                idleLooks = 0;
            }
            else if (seen == starts)
            {
                MoveOn(progress);
            }
        }
    }

    private void MoveOn(Progress progress)
    {
        long moves = progress.Poll();
        long movedAt = 0;
        while (!progress.IsIdle && !isRankWaiting && !isStopped)
        {
            long after = progress.Poll();
            long now = Stopwatch.GetTimestamp();
            (moves, movedAt) = after != moves || movedAt == 0 ? (after, now) : (moves, movedAt);
            if (now - movedAt > PatienceTicks)
            {
                return;
            }

            Thread.Yield();
        }
    }

    private void Sleep(Progress progress)
    {
        lock (wakeUp)
        {
            // Either a starting rank sees the flag, or this thread sees its request. The rank pays for no fence.
            isAsleep = true;
            Interlocked.MemoryBarrierProcessWide();
            while (isAsleep && progress.IsIdle && !isStopped)
            {
                Monitor.Wait(wakeUp);
            }

            isAsleep = false;
        }
    }
}
