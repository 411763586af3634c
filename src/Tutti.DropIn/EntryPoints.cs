using System.Runtime.InteropServices;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Requests;
using Tutti.Engines.Mpi;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>What the C half calls, as <c>dropin.h</c> declares it. None of these throws, and none calls an error handler.</summary>
internal static unsafe class EntryPoints
{
    private static Session session = null!;

    /// <summary>Collective. A failure ends the job, since the other ranks may be anywhere in their set-up.</summary>
    [UnmanagedCallersOnly(EntryPoint = "tutti_begin")]
    private static void Begin(nint library, AttributeKeys* keys, int seesRequests, int seesFrees)
    {
        MpiLibrary mpi = MpiLibrary.Recognize(library)!;
        HostLibrary.Current = mpi;
        var world = new MpiComm(mpi, mpi.World);
        try
        {
            Functions.ReadTable();
            session = new Session(world, *keys, seesRequests != 0, seesFrees != 0);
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
    private static int Collective(Arguments* given, int isValidComm) => session.Offer(*given, isValidComm != 0);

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
    private static int Start(nint handle, nint* errorComm)
    {
        if (session.Requests.Find(handle) is not PersistentRequest request)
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

            request.Start();
            return 0;
        }
        catch (Exception failure)
        {
            return Explain(request, failure, errorComm);
        }
    }

    /// <summary>The first index from <paramref name="from"/> on that has an active request of ours, or else the count.</summary>
    [UnmanagedCallersOnly(EntryPoint = "tutti_request_next_active")]
    private static int NextActive(nint handles, int from, int count)
    {
        int index = from;
        while (index < count && session.Requests.Find(session.Abi.Read(handles, index)) is not { IsActive: true })
        {
            index++;
        }

        return index;
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_request_has_ended")]
    private static int HasEnded(nint handle, int waits) => session.Requests.Find(handle)!.HasEnded(waits != 0) ? 1 : 0;

    [UnmanagedCallersOnly(EntryPoint = "tutti_request_complete")]
    private static int Complete(nint handle, nint* errorComm)
    {
        PersistentRequest request = session.Requests.Find(handle)!;
        try
        {
            request.Complete();
            return 0;
        }
        catch (Exception failure)
        {
            return Explain(request, failure, errorComm);
        }
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_request_free")]
    private static int Free(nint handle) =>
        session.Requests.Find(handle) is PersistentRequest request
            ? Guarded("MPI_Request_free", request, static request => session.Requests.Free(request))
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

    private static int Explain(PersistentRequest request, Exception failure, nint* errorComm)
    {
        *errorComm = request.Comm.IsFreed ? session.Abi.Library.World : request.Comm.Handle;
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
