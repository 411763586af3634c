namespace Tutti.Engines.Threads;

/// <summary>
/// Raises the thread pool's minimum by a thread for each rank, while a world calls Tutti from the pool. The pool adds
/// only about two threads a second by itself, and ranks that wait in a collective hold those that their peers need.
/// </summary>
internal sealed class PoolReservation(int threads)
{
    private static readonly Lock Gate = new();

    private volatile bool isSettled;
    private bool isRaised;

    public void Ensure()
    {
        if (isSettled)
        {
            return;
        }

        lock (Gate)
        {
            if (!isSettled)
            {
                isRaised = ChangeMinimum(threads);
                isSettled = true;
            }
        }
    }

    public void Release()
    {
        lock (Gate)
        {
            if (isRaised)
            {
                ChangeMinimum(-threads);
            }

            isRaised = false;
            isSettled = true;
        }
    }

    private static bool ChangeMinimum(int change)
    {
        ThreadPool.GetMinThreads(out int workers, out int completionPorts);
        return ThreadPool.SetMinThreads(Math.Max(1, workers + change), completionPorts);
    }
}
