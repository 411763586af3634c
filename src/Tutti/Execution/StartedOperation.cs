using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Tutti.Execution;

/// <summary>An operation that runs while its rank does other things. Its executions are numbered, and follow one another.</summary>
internal abstract class StartedOperation(Operation operation)
{
    /// <summary>About what it costs to hand an operation to another thread and to resume after it.</summary>
    private static readonly long SpinTicks = Stopwatch.Frequency / 100_000;

    private static readonly Task<MessageStatus> CompletedWithoutStatus = Task.FromResult<MessageStatus>(default);

    private readonly Progress progress = operation.Group.Progress;
    private readonly Lock gate = new();
    private CancellationToken cancellation;
    private TaskCompletionSource<MessageStatus>? completion;
    private long completed;

    /// <summary>The failure of the last execution: there is none after one that failed.</summary>
    private ExceptionDispatchInfo? failure;

    public Operation Operation => operation;

    /// <summary>The number of the latest execution.</summary>
    public long Started { get; private set; }

    public bool IsInFlight => Volatile.Read(ref completed) != Started;

    /// <summary>What a receive has got. Other operations have nothing to tell.</summary>
    public virtual MessageStatus Status => default;

    /// <summary>Says whether an execution has ended, and throws if it failed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Test(long number)
    {
        if (!HasEnded(number))
        {
            progress.Poll();
            progress.PollOthers();
        }

        return HasCompleted(number);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Wait(long number)
    {
        var blocked = new BlockingWait(operation.Group);
        try
        {
            progress.Poll(spins: operation.Group.Layout.Nodes == 1);
            while (!HasCompleted(number))
            {
                blocked.Pause(0, operation, maySleep: false);
            }
        }
        catch (TuttiException) when (IsInFlight && number == Started)
        {
            // The group has failed, so the next poll ends the execution and frees its buffers.
            while (IsInFlight)
            {
                progress.Poll();
                Thread.Yield();
            }

            throw;
        }
        finally
        {
            blocked.End();
        }
    }

    /// <summary>Polls for some microseconds. If the peers are ready, the caller then has no need of another thread.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Spin(long number)
    {
        if (HasEnded(number))
        {
            return;
        }

        long since = Stopwatch.GetTimestamp();
        progress.Poll();
        while (!HasEnded(number) && Stopwatch.GetTimestamp() - since < SpinTicks)
        {
            progress.WaitPolicy.Pause(since, maySleep: false);
            progress.Poll();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Task<MessageStatus> AsTask(long number)
    {
        if (!HasEnded(number) || failure is not null)
        {
            return AsUnfinishedTask(number);
        }

        MessageStatus status = Status;
        return status == default ? CompletedWithoutStatus : Task.FromResult(status);
    }

    /// <summary>Says whether the execution has ended, well or not. <see cref="Complete"/> must then follow.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Poll(bool spins = false)
    {
        try
        {
            return operation.Poll(cancellation, spins);
        }
        catch (Exception cause)
        {
            failure = ExceptionDispatchInfo.Capture(cause);
            return true;
        }
    }

    public void Abort(Exception cause)
    {
        operation.GiveUp(cause);
        failure = ExceptionDispatchInfo.Capture(cause);
        Complete();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Complete()
    {
        ReleaseBuffers(hasSucceeded: failure is null);
        lock (gate)
        {
            TaskCompletionSource<MessageStatus>? awaiting = completion;
            Exception? cause = failure?.SourceException;
            completion = null;
            Volatile.Write(ref completed, Started);
            if (awaiting is not null)
            {
                progress.RemoveAwaited();
                SetOutcome(awaiting, cause);
            }
        }
    }

    /// <summary>Numbers an execution that the operation has begun, and sees to it that it is polled to its end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected long Launch(bool pollsFirst, CancellationToken token)
    {
        cancellation = token;
        long number = ++Started;
        if (pollsFirst && Poll())
        {
            Complete();
        }
        else
        {
            progress.Add(this);
        }

        return number;
    }

    protected abstract void ReleaseBuffers(bool hasSucceeded);

    private Task<MessageStatus> AsUnfinishedTask(long number)
    {
        lock (gate)
        {
            if (completed < number && operation.Group.Engine.AllowsBackgroundThread)
            {
                if (completion is null)
                {
                    completion = new(TaskCreationOptions.RunContinuationsAsynchronously);
                    progress.AddAwaited();
                }

                return completion.Task;
            }
        }

        var ended = new TaskCompletionSource<MessageStatus>();
        try
        {
            Wait(number);
            SetOutcome(ended, null);
        }
        catch (Exception cause)
        {
            SetOutcome(ended, cause);
        }

        return ended.Task;
    }

    private void SetOutcome(TaskCompletionSource<MessageStatus> source, Exception? cause)
    {
        switch (cause)
        {
            case null:
                source.TrySetResult(Status);
                break;
            case OperationCanceledException cancelled:
                source.TrySetCanceled(cancelled.CancellationToken);
                break;
            default:
                source.TrySetException(cause);
                break;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasEnded(long number) => Volatile.Read(ref completed) >= number;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasCompleted(long number)
    {
        if (!HasEnded(number))
        {
            return false;
        }

        if (number == Started)
        {
            failure?.Throw();
        }

        return true;
    }
}
