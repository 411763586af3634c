using System.Runtime.ExceptionServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Reductions;
using Tutti.Execution;
using Tutti.Groups;

namespace Tutti.DropIn.Requests;

/// <summary>
/// A persistent collective of ours. Its handle is a real request of MPI's that is never started, so it converts to
/// Fortran, and MPI's own waits and tests pass over it as inactive.
/// </summary>
/// <param name="handle">That request.</param>
/// <param name="plan">Null if no rank has any data.</param>
/// <param name="staging">Its buffers.</param>
/// <param name="progressThread">Moves it on while the rank does not.</param>
internal sealed unsafe class PersistentRequest(
    nint handle,
    PersistentCall? plan,
    Staging staging,
    ProgressThread progressThread
) : Tracked(handle)
{
    private long execution;
    private bool isRunning;
    private ExceptionDispatchInfo? failure;

    public required Comm Comm { get; init; }

    /// <summary>Which of <see cref="Functions"/> made it.</summary>
    public required int Function { get; init; }

    /// <summary>The plan's reduction, if it has one.</summary>
    public required ModeKernel? Kernel { get; init; }

    /// <summary>What it needs for as long as it lives.</summary>
    public required MpiObject[] Held { get; init; }

    /// <summary>From a start until a wait or test has told the program of its end.</summary>
    public bool IsActive { get; private set; }

    public void Start()
    {
        if (plan is not null)
        {
            plan.ThrowIfNotReady();
            Kernel?.Mode = NativeHalf.GetMode();
            staging.Fill();
            execution = plan.NonBlocking.Start(BuffersFor(plan));
            isRunning = true;
            progressThread.OnRequestStarted();
        }

        IsActive = true;
    }

    /// <summary>Whether the result is in the program's buffer, or never will be.</summary>
    public bool HasEnded(bool waits)
    {
        if (!isRunning)
        {
            return true;
        }

        try
        {
            if (waits)
            {
                progressThread.Wait(plan!.NonBlocking, execution);
            }
            else if (!plan!.NonBlocking.Test(execution))
            {
                return false;
            }

            staging.Deliver();
        }
        catch (Exception cause)
        {
            failure = ExceptionDispatchInfo.Capture(cause);
        }

        isRunning = false;
        return true;
    }

    /// <summary>Makes an ended request inactive, and throws if it failed.</summary>
    public void Complete()
    {
        ExceptionDispatchInfo? cause = failure;
        IsActive = false;
        failure = null;
        cause?.Throw();
    }

    public void Close()
    {
        plan?.Retire();
        staging.Dispose();
    }

    private Buffers BuffersFor(PersistentCall call) =>
        staging.Placement switch
        {
            Placement.Apart => new Buffers(staging.Send, staging.Receive),
            Placement.InSend => Buffers.InPlace(call.Executable, staging.Send),
            _ => Buffers.InPlace(call.Executable, staging.Receive),
        };
}
