using System.Runtime.CompilerServices;
using Tutti.Execution;

namespace Tutti;

/// <summary>
/// A started execution or send. It moves whenever its rank tests or waits in any Tutti call, and by itself once it is awaited.
/// Its buffers stay pinned until it ends, and must be left alone until then. The default value has ended.
/// </summary>
public readonly struct Request
{
    private readonly StartedOperation? execution;
    private readonly long number;

    internal Request(StartedOperation execution, long number)
    {
        this.execution = execution;
        this.number = number;
    }

    /// <summary>Moves all of the rank's started executions on, and says whether this one has ended. Throws if it failed.</summary>
    public bool Test() => execution?.Test(number) ?? true;

    /// <summary>Blocks until the execution has ended. Throws if it failed.</summary>
    public void Wait() => execution?.Wait(number);

    /// <summary>
    /// Has a background thread drive the execution to its end. If a host initialised MPI below
    /// <c>MPI_THREAD_MULTIPLE</c> there can be no such thread, and this blocks until the end.
    /// </summary>
    public Task AsTask() => execution?.AsTask(number) ?? Task.CompletedTask;

    /// <summary>Lets the request be awaited. It polls for some microseconds, and then does what <see cref="AsTask"/> does.</summary>
    public TaskAwaiter GetAwaiter()
    {
        Spin();
        return AsTask().GetAwaiter();
    }

    internal void Spin() => execution?.Spin(number);
}
