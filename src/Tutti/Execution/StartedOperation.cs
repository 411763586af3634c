using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Tutti.Execution;

/// <summary>An operation that runs while its rank does other things. Its executions are numbered, and follow one another.</summary>
internal abstract class StartedOperation(Operation operation)
{
    /// <summary>About what it costs to hand an operation to another thread and to resume after it.</summary>
    private static readonly long SpinTicks = Stopwatch.Frequency / 100_000;

    /// <summary>A continuation is not run on the spot under a context that it has not captured.</summary>
    private static readonly SynchronizationContext NoInlining = new Foreign();

    private static readonly Task<MessageStatus> CompletedWithoutStatus = Task.FromResult<MessageStatus>(default);

    private SpinGate gate;
    private CancellationToken cancellation;
    private Completion? completion;
    private long completed;

    /// <summary>The failure of the last execution: there is none after one that failed.</summary>
    private ExceptionDispatchInfo? failure;

    public Operation Operation => operation;

    /// <summary>The number of the latest execution.</summary>
    public long Started { get; private set; }

    public bool IsInFlight => Volatile.Read(ref completed) != Started;

    protected bool HasFailed => failure is not null;

    /// <summary>Whether it ends while <see cref="Progress"/> is locked, so that not even <c>Task.WhenAll</c> may go on there.</summary>
    protected virtual bool EndsUnderLock => true;

    private Progress Progress => operation.Group.Progress;

    /// <summary>What a receive has got. Other operations have nothing to tell.</summary>
    public virtual MessageStatus StatusOf(long number, MessageStatus expected) => default;

    /// <summary>Says whether an execution has ended, and throws if it failed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Test(long number)
    {
        if (!HasEnded(number))
        {
            NoteAsked(isSoleWait: false);
            Progress.Poll();
            Progress.PollOthers();
        }

        return HasCompleted(number);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Wait(long number)
    {
        if (!HasEnded(number))
        {
            Attend(isFirstTime: true);
        }

        if (!HasCompleted(number))
        {
            Block(number);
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
        Progress.Poll();
        NoteAsked(isSoleWait: true);
        while (!HasEnded(number) && Stopwatch.GetTimestamp() - since < SpinTicks)
        {
            Progress.WaitPolicy.Pause(since, maySleep: false);
            Progress.Poll();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Task<MessageStatus> AsTask(long number, MessageStatus expected = default)
    {
        // A message is often all but there. Where another is awaited already, the task will be needed anyway.
        if (!HasEnded(number) && !Progress.HasAwaited)
        {
            Glance();
        }

        if (!HasEnded(number) || failure is not null)
        {
            return AsUnfinishedTask(number, expected);
        }

        MessageStatus status = StatusOf(number, expected);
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
        Exception? cause = failure?.SourceException;
        gate.Enter();
        Completion? awaiting = completion;
        MessageStatus status = awaiting is null ? default : StatusOf(Started, awaiting.Expected);
        completion = null;
        Volatile.Write(ref completed, Started);
        gate.Exit();
        if (awaiting is not null)
        {
            Progress.RemoveAwaited();
            SetOutcome(awaiting, status, cause);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool HasEnded(long number) => Volatile.Read(ref completed) >= number;

    /// <summary>The program has tested it, or is about to wait for it.</summary>
    public virtual void NoteAsked(bool isSoleWait) { }

    /// <summary>Numbers an execution that its class will poll by itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected long NextNumber() => ++Started;

    /// <summary>Gives the execution a failure that leaves its group working.</summary>
    protected void Fail(Exception cause) => failure = ExceptionDispatchInfo.Capture(cause);

    /// <summary>Called again and again by a thread that waits for nothing else.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected virtual void Attend(bool isFirstTime)
    {
        if (isFirstTime)
        {
            Progress.Poll(spins: operation.Group.Layout.Nodes == 1);
        }
    }

    /// <summary>Polls for a moment, before a task is made.</summary>
    protected virtual void Glance() { }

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
            Progress.Add(this);
        }

        return number;
    }

    protected abstract void ReleaseBuffers(bool hasSucceeded);

    /// <summary>The thread that ends an execution has other work, so the program's continuations go to their context or the pool.</summary>
    private static void SetOutcome(TaskCompletionSource<MessageStatus> source, MessageStatus status, Exception? cause)
    {
        SynchronizationContext? own = SynchronizationContext.Current;
        SynchronizationContext.SetSynchronizationContext(NoInlining);
        _ = cause switch
        {
            null => source.TrySetResult(status),
            OperationCanceledException cancelled => source.TrySetCanceled(cancelled.CancellationToken),
            _ => source.TrySetException(cause),
        };
        SynchronizationContext.SetSynchronizationContext(own);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Block(long number)
    {
        var blocked = new BlockingWait(operation.Group);
        try
        {
            while (!HasCompleted(number))
            {
                blocked.Pause(0, operation, maySleep: false);
                Attend(isFirstTime: false);
            }
        }
        catch (TuttiException) when (IsInFlight && number == Started)
        {
            // The group has failed, so the next poll ends the execution and frees its buffers.
            while (IsInFlight)
            {
                Progress.Poll();
                Attend(isFirstTime: false);
                Thread.Yield();
            }

            throw;
        }
        finally
        {
            blocked.End();
        }
    }

    private Task<MessageStatus> AsUnfinishedTask(long number, MessageStatus expected)
    {
        var source = new Completion(
            expected,
            EndsUnderLock ? TaskCreationOptions.RunContinuationsAsynchronously : TaskCreationOptions.None
        );
        gate.Enter();
        bool isInFlight = completed < number && operation.Group.Engine.AllowsBackgroundThread;
        if (isInFlight && completion is null)
        {
            completion = source;
        }

        Completion? awaiting = isInFlight ? completion : null;
        gate.Exit();
        if (awaiting == source)
        {
            NoteAsked(isSoleWait: false);
            Progress.AddAwaited();
        }

        if (awaiting is not null)
        {
            return awaiting.Task;
        }

        try
        {
            Wait(number);
            SetOutcome(source, StatusOf(number, expected), null);
        }
        catch (Exception cause)
        {
            SetOutcome(source, default, cause);
        }

        return source.Task;
    }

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

    private sealed class Completion(MessageStatus expected, TaskCreationOptions options)
        : TaskCompletionSource<MessageStatus>(options)
    {
        public MessageStatus Expected => expected;
    }

    private sealed class Foreign : SynchronizationContext;
}
