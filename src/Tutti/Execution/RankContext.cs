namespace Tutti.Execution;

/// <summary>Resumes an async body on its rank's own thread. On the thread pool, ranks that block in collectives would starve each other.</summary>
internal sealed class RankContext : SynchronizationContext
{
    private readonly Queue<(SendOrPostCallback Callback, object? State)> queue = [];
    private readonly object arrival = new();
    private bool hasEnded;

    public static void Run(Func<Task> body)
    {
        SynchronizationContext? outer = Current;
        var context = new RankContext();
        SetSynchronizationContext(context);
        try
        {
            Task task = body();
            task.ContinueWith(
                _ => context.End(),
                CancellationToken.None,
                TaskContinuationOptions.ExecuteSynchronously,
                TaskScheduler.Default
            );
            while (context.Take() is (SendOrPostCallback callback, var state))
            {
                callback(state);
            }

            task.GetAwaiter().GetResult();
        }
        finally
        {
            SetSynchronizationContext(outer);
        }
    }

    public override void Post(SendOrPostCallback d, object? state)
    {
        lock (arrival)
        {
            if (hasEnded)
            {
                base.Post(d, state);
                return;
            }

            queue.Enqueue((d, state));
            Monitor.Pulse(arrival);
        }
    }

    public override SynchronizationContext CreateCopy() => this;

    private void End()
    {
        lock (arrival)
        {
            hasEnded = true;
            Monitor.Pulse(arrival);
        }
    }

    private (SendOrPostCallback, object?)? Take()
    {
        lock (arrival)
        {
            while (queue.Count == 0 && !hasEnded)
            {
                Monitor.Wait(arrival);
            }

            return queue.TryDequeue(out (SendOrPostCallback, object?) next) ? next : null;
        }
    }
}
