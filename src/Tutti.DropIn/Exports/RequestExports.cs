using System.Runtime.InteropServices;
using Tutti.DropIn.Native;
using Tutti.DropIn.Requests;

namespace Tutti.DropIn.Exports;

/// <summary>The calls that may meet one of our persistent requests, or an object that it uses.</summary>
internal static unsafe class RequestExports
{
    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Start")]
    private static int Start(nint request) =>
        PersistentRequests.InUse?.At(request)?.Start() ?? Pmpi.Start.Call(request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Startall")]
    private static int Startall(int count, nint requests)
    {
        if (PersistentRequests.InUse is not { } ours || count <= 0 || requests == 0)
        {
            return Pmpi.Startall.Call(count, requests);
        }

        int code = 0;
        for (int index = 0; index < count && code == 0; index++)
        {
            code = ours.At(requests, index)?.Start() ?? Pmpi.Start.Call(ours.Session.Abi.Address(requests, index));
        }

        return code;
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Wait")]
    private static int Wait(nint request, nint status) =>
        PersistentRequests.InUse is { } ours
            ? new Completion(ours, 1, request).Wait(status)
            : Pmpi.Wait.Call(request, status);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Test")]
    private static int Test(nint request, int* ended, nint status) =>
        PersistentRequests.InUse is { } ours && ended is not null
            ? new Completion(ours, 1, request).Test(ended, status)
            : Pmpi.Test.Call(request, (nint)ended, status);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Waitall")]
    private static int Waitall(int count, nint requests, nint statuses) =>
        PersistentRequests.InUse is { } ours
            ? new Completion(ours, count, requests).WaitAll(statuses)
            : Pmpi.Waitall.Call(count, requests, statuses);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Testall")]
    private static int Testall(int count, nint requests, int* ended, nint statuses) =>
        PersistentRequests.InUse is { } ours && ended is not null
            ? new Completion(ours, count, requests).TestAll(ended, statuses)
            : Pmpi.Testall.Call(count, requests, (nint)ended, statuses);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Waitany")]
    private static int Waitany(int count, nint requests, int* index, nint status) =>
        PersistentRequests.InUse is { } ours && index is not null
            ? new Completion(ours, count, requests).WaitAny(index, status)
            : Pmpi.Waitany.Call(count, requests, (nint)index, status);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Testany")]
    private static int Testany(int count, nint requests, int* index, int* ended, nint status) =>
        PersistentRequests.InUse is { } ours && index is not null && ended is not null
            ? new Completion(ours, count, requests).TestAny(index, ended, status)
            : Pmpi.Testany.Call(count, requests, (nint)index, (nint)ended, status);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Waitsome")]
    private static int Waitsome(int count, nint requests, int* ended, int* indices, nint statuses) =>
        PersistentRequests.InUse is { } ours && ended is not null
            ? new Completion(ours, count, requests).WaitSome(ended, indices, statuses)
            : Pmpi.Waitsome.Call(count, requests, (nint)ended, (nint)indices, statuses);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Testsome")]
    private static int Testsome(int count, nint requests, int* ended, int* indices, nint statuses) =>
        PersistentRequests.InUse is { } ours && ended is not null
            ? new Completion(ours, count, requests).TestSome(ended, indices, statuses)
            : Pmpi.Testsome.Call(count, requests, (nint)ended, (nint)indices, statuses);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Request_get_status")]
    private static int RequestGetStatus(nint request, int* ended, nint status) =>
        ended is not null && PersistentRequests.InUse?.At((nint)(&request))?.HasEnded(waits: false) == false
            ? *ended = 0
            : Pmpi.RequestGetStatus.Call(request, (nint)ended, status);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Request_free")]
    private static int RequestFree(nint request)
    {
        int own = PersistentRequests.InUse is { } ours && ours.At(request) is { } freed ? ours.Free(freed) : 0;
        return Pmpi.RequestFree.Call(request) is not 0 and int code ? code : own;
    }

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Type_free")]
    private static int TypeFree(nint type) => PersistentRequests.InUse?.Types.Free(type) ?? Pmpi.TypeFree.Call(type);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Op_free")]
    private static int OpFree(nint op) => PersistentRequests.InUse?.Operations.Free(op) ?? Pmpi.OpFree.Call(op);
}
