using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace Tutti.Execution;

/// <summary>The non-blocking executions of one plan, one after another. It holds their buffers' pins.</summary>
internal sealed unsafe class NonBlockingExecution(Interpreter interpreter, Executable executable)
{
    private const long WorthAWakeUpBytes = 256 << 10;

    private readonly Progress progress = interpreter.Group.Progress;
    private readonly Lock gate = new();
    private MemoryHandle sendPin;
    private MemoryHandle receivePin;
    private Buffers buffers;
    private CancellationToken cancellation;
    private TaskCompletionSource? completion;
    private long completed;

    /// <summary>The failure of the last execution: there is none after one that failed.</summary>
    private ExceptionDispatchInfo? failure;

    public Interpreter Interpreter => interpreter;

    /// <summary>The number of the latest execution.</summary>
    public long Started { get; private set; }

    public bool IsInFlight => Volatile.Read(ref completed) != Started;

    /// <summary>Does what it can without waiting, unless it is long and <paramref name="willBeAwaited"/>: that is the background thread's work.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Start(
        Buffers where,
        MemoryHandle send = default,
        MemoryHandle receive = default,
        bool willBeAwaited = false,
        CancellationToken token = default
    )
    {
        buffers = where;
        sendPin = send;
        receivePin = receive;
        cancellation = token;
        long number = ++Started;
        interpreter.Begin(executable, where.Send, where.Receive);
        if (
            !(willBeAwaited && executable.Shape.SendBytes + executable.Shape.ReceiveBytes > WorthAWakeUpBytes) && Poll()
        )
        {
            Complete();
        }
        else
        {
            progress.Add(this);
        }

        return number;
    }

    /// <summary>Says whether an execution has ended, and throws if it failed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Test(long number)
    {
        if (Volatile.Read(ref completed) < number)
        {
            progress.Poll();
            progress.PollOthers();
        }

        return HasCompleted(number);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Wait(long number)
    {
        var blocked = new BlockingWait(interpreter.Group);
        try
        {
            progress.Poll();
            while (!HasCompleted(number))
            {
                blocked.Pause(0, interpreter, maySleep: false);
            }
        }
        catch (TuttiException) when (IsInFlight && number == Started)
        {
            // The group has failed, so the next poll ends the execution and frees its buffers.
            SpinWait.SpinUntil(() => progress.Poll() >= 0 && !IsInFlight);
            throw;
        }
        finally
        {
            blocked.End();
        }
    }

    public Task AsTask(long number)
    {
        lock (gate)
        {
            if (completed < number && interpreter.Group.Engine.AllowsBackgroundThread)
            {
                if (completion is null)
                {
                    completion = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
                    progress.ChangeAwaited(1);
                }

                return completion.Task;
            }
        }

        var ended = new TaskCompletionSource();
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

    /// <summary>Says whether the execution has ended, well or not. <see cref="Complete"/> must then follow.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Poll()
    {
        try
        {
            return interpreter.Poll(cancellation);
        }
        catch (Exception cause)
        {
            failure = ExceptionDispatchInfo.Capture(cause);
            return true;
        }
    }

    public void Abort(Exception cause)
    {
        interpreter.GiveUp(cause);
        failure = ExceptionDispatchInfo.Capture(cause);
        Complete();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Complete()
    {
        if (failure is null)
        {
            buffers.Finish();
        }

        sendPin.Dispose();
        receivePin.Dispose();
        lock (gate)
        {
            TaskCompletionSource? awaiting = completion;
            Exception? cause = failure?.SourceException;
            completion = null;
            Volatile.Write(ref completed, Started);
            if (awaiting is not null)
            {
                progress.ChangeAwaited(-1);
                SetOutcome(awaiting, cause);
            }
        }
    }

    private static void SetOutcome(TaskCompletionSource source, Exception? cause) =>
        _ = cause switch
        {
            null => source.TrySetResult(),
            OperationCanceledException cancelled => source.TrySetCanceled(cancelled.CancellationToken),
            _ => source.TrySetException(cause),
        };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasCompleted(long number)
    {
        if (Volatile.Read(ref completed) < number)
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
