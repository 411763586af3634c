using System.Runtime.InteropServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Requests;
using Tutti.DropIn.Routing;
using Tutti.Engines.Mpi;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>What the C half calls, as <c>dropin.h</c> declares it. None of these throws, and none calls an error handler.</summary>
internal static unsafe class EntryPoints
{
    private static Session session = null!;

    /// <summary>Collective. A failure ends the job, since the other ranks may be anywhere in their set-up.</summary>
    [UnmanagedCallersOnly(EntryPoint = "tutti_begin")]
    private static void Begin(nint library, AttributeKeys* keys, int seesRequests, int seesComms)
    {
        MpiLibrary mpi = MpiLibrary.Recognize(library)!;
        HostLibrary.Current = mpi;
        var world = new MpiComm(mpi, mpi.World);
        try
        {
            Functions.ReadTable();
            session = new Session(world, *keys, seesRequests != 0, seesComms != 0);
        }
        catch (Exception failure)
        {
            // Most failures are the same on all ranks. Rank 0 gets the time to say it once, and the launcher to pass it on.
            Thread.Sleep(world.Rank == 0 ? 0 : 1000);
            Diagnostics.WriteError($"tutti: {Session.Describe(failure)}");
            Thread.Sleep(100);
            mpi.Abort(1);
        }
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_end")]
    private static void End() => Guarded("MPI_Finalize", 0, static _ => session.End());

    [UnmanagedCallersOnly(EntryPoint = "tutti_collective")]
    private static int Collective(Arguments* given, int isValidComm, int hasTraps)
    {
        try
        {
            return session.Offer(*given, isValidComm != 0, hasTraps != 0);
        }
        catch (Exception failure)
        {
            return session.OnFailure(*given, failure);
        }
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_passed")]
    private static int Passed(nint comm, long nanoseconds) =>
        Guarded("a collective", (comm, nanoseconds), static call =>
            Races.EndPassedCall(session.Comms.Find(call.comm)!, call.nanoseconds)
        );

    [UnmanagedCallersOnly(EntryPoint = "tutti_comm_created")]
    private static int CommCreated(nint parent, nint comm, int descent) =>
        Guarded("a new communicator", (parent, comm, descent), static made =>
            session.OnCreated(made.parent, made.comm, (Descent)made.descent)
        );

    /// <summary>Says whether the handle is one that MPI will free.</summary>
    [UnmanagedCallersOnly(EntryPoint = "tutti_comm_freeing")]
    private static int CommFreeing(nint comm)
    {
        if (!session.Comms.CanBeFreed(comm))
        {
            return 0;
        }

        Guarded("MPI_Comm_free", comm, static comm => session.Comms.Forget(comm));
        return 1;
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_comm_freed_unseen")]
    private static void CommFreedUnseen(nint comm) =>
        Guarded("MPI_Comm_free", comm, static comm => session.Comms.OnFreedUnseen(comm));

    [UnmanagedCallersOnly(EntryPoint = "tutti_request_start")]
    private static int Start(nint handle, ulong mode, nint* errorComm)
    {
        if (session.Requests.Find(handle) is not MpiRequest request)
        {
            return Session.Pass;
        }

        try
        {
            if (request.IsActive)
            {
                throw new MpiException(
                    session.Abi.ErrorRequest,
                    "The request was started again while it was active. Wait for it first."
                );
            }

            request.UseMode(mode);
            session.Requests.Start(request);
            return 0;
        }
        catch (Exception failure)
        {
            return Explain(request, failure, errorComm);
        }
    }

    /// <summary>Gives an <c>enum state</c>.</summary>
    [UnmanagedCallersOnly(EntryPoint = "tutti_request_state")]
    private static int State(nint handle, int waits)
    {
        if (session.Requests.Find(handle) is not { IsActive: true } request)
        {
            return 0;
        }

        try
        {
            return (waits != 0 ? session.Requests.HasEnded(request, waits: true) : request.HasEnded()) ? 2 : 1;
        }
        catch (TuttiException)
        {
            // The communicator has failed, so the next poll ends the request with that failure.
            return 1;
        }
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_request_complete")]
    private static int Complete(nint address, int waits, nint* errorComm)
    {
        RequestTable requests = session.Requests;
        if (requests.Find(session.Abi.Read(address)) is not { IsActive: true } request)
        {
            return Session.Pass;
        }

        try
        {
            if (!requests.HasEnded(request, waits != 0))
            {
                return Session.Running;
            }

            int code = request.Complete(session.Abi) is Exception failure ? Explain(request, failure, errorComm) : 0;
            if (!request.IsPersistent)
            {
                Free(request, address);
            }

            return code;
        }
        catch (Exception failure)
        {
            return Explain(request, failure, errorComm);
        }
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_request_free")]
    private static int Free(nint address) =>
        session.Requests.Find(session.Abi.Read(address)) is MpiRequest request
            ? Guarded("MPI_Request_free", (request, address), static freed => Free(freed.request, freed.address))
            : Session.Pass;

    [UnmanagedCallersOnly(EntryPoint = "tutti_progress")]
    private static int Progress(long* waitingSince) => session.Requests.Poll(waitingSince) ? 1 : 0;

    [UnmanagedCallersOnly(EntryPoint = "tutti_defer_free")]
    private static int DeferFree(nint address, int isOp)
    {
        var freed = new MpiObject(session.Abi.Read(address), isOp != 0);
        if (!session.Requests.Retention.TryDeferFree(freed))
        {
            return 0;
        }

        session.Abi.Write(address, freed.IsOp ? session.Abi.OpNull : session.Abi.TypeNull);
        return 1;
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_take_deferred")]
    private static int TakeDeferred(nint* handle, int* isOp)
    {
        bool isDue = session.Requests.Retention.TryTakeDue(out MpiObject freed);
        *handle = freed.Handle;
        *isOp = freed.IsOp ? 1 : 0;
        return isDue ? 1 : 0;
    }

    private static void Free(MpiRequest request, nint address)
    {
        session.Abi.Write(address, session.Abi.RequestNull);
        session.Requests.Return(request);
    }

    private static int Explain(MpiRequest request, Exception failure, nint* errorComm)
    {
        *errorComm = request.Comm is { IsFreed: false } comm ? comm.Handle : session.Abi.Library.World;
        return session.Explain(Functions.Name(request.Function), failure);
    }

    private static int Guarded<T>(string function, T argument, Action<T> action)
    {
        try
        {
            action(argument);
            return 0;
        }
        catch (Exception failure)
        {
            return session.Explain(function, failure);
        }
    }
}
