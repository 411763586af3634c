using Tutti.DropIn.Calls;
using Tutti.DropIn.Handles;
using Tutti.DropIn.Native;
using Tutti.Groups;

namespace Tutti.DropIn.Requests;

/// <summary>
/// A persistent collective of ours. Its handle is a real request of MPI's that is never started, so it converts to
/// Fortran, and MPI's own waits and tests pass over it as inactive.
/// </summary>
/// <param name="handle">That request.</param>
/// <param name="session">The session.</param>
/// <param name="comm">Its communicator.</param>
/// <param name="function">Which of <see cref="Functions"/> made it.</param>
/// <param name="plan">Null if no rank has any data.</param>
/// <param name="staging">Its buffers.</param>
internal sealed class PersistentRequest(
    nint handle,
    Session session,
    Comm comm,
    int function,
    PersistentCall? plan,
    Staging staging
) : Tracked(handle)
{
    private long execution;
    private bool isRunning;
    private Exception? failure;

    /// <summary>From a start until a wait or test has told the program of its end.</summary>
    public bool IsActive { get; private set; }

    /// <summary>The datatypes and operations that it needs for as long as it lives.</summary>
    public List<(Retention Kind, nint Handle)> Held { get; } = [];

    public int Start()
    {
        try
        {
            if (IsActive)
            {
                throw new MpiException(
                    session.Abi.ErrorRequest,
                    "The request was started again while it was active. Wait for it first."
                );
            }

            if (plan is not null)
            {
                plan.ThrowIfNotReady();
                execution = plan.NonBlocking.Start(staging.Fill(plan.Executable));
                isRunning = true;
                session.Requests.ProgressThread.OnRequestStarted();
            }

            IsActive = true;
            return 0;
        }
        catch (Exception cause)
        {
            return Raise(cause);
        }
    }

    /// <summary>Whether the result is in the program's buffer, or never will be.</summary>
    public bool HasEnded(bool waits)
    {
        try
        {
            if (
                isRunning
                && (
                    waits
                        ? session.Requests.ProgressThread.Wait(plan!.NonBlocking, execution)
                        : plan!.NonBlocking.Test(execution)
                )
            )
            {
                isRunning = false;
                staging.Deliver();
            }
        }
        catch (Exception cause)
        {
            isRunning = false;
            failure = cause;
        }

        return !isRunning;
    }

    /// <summary>Makes an ended request inactive, and returns its error code.</summary>
    public unsafe int Complete(nint status)
    {
        Exception? cause = failure;
        IsActive = false;
        failure = null;
        if (status != session.Abi.StatusIgnore)
        {
            // Waiting for an inactive request gives the empty status, whose layout is MPI's secret.
            nint inactive = Handle;
            _ = Pmpi.Wait.Call((nint)(&inactive), status);
        }

        return cause is null ? 0 : Raise(cause);
    }

    public void Close()
    {
        plan?.Close();
        staging.Dispose();
        Held.ForEach(held => held.Kind.Release(held.Handle));
        comm.Release();
    }

    private int Raise(Exception cause) =>
        session.Raise(comm.IsFreed ? session.Abi.Library.World : comm.Handle, Functions.Name(function), cause);
}
