using System.Runtime.InteropServices;
using Tutti.DropIn.Native;

namespace Tutti.DropIn.Handles;

/// <summary>Has MPI tell us when an object ends, whichever language or library frees it.</summary>
internal sealed unsafe class Attributes
{
    private readonly int commKey = CreateKey(Pmpi.CommCreateKeyval, &CommEnded);
    private readonly int typeKey = CreateKey(Pmpi.TypeCreateKeyval, &TypeEnded);
    private readonly int finalizeKey = CreateKey(Pmpi.CommCreateKeyval, &Finalizing);

    public void WatchComm(nint comm) =>
        MpiException.Check(Pmpi.CommSetAttr.Call(comm, commKey, comm), "MPI_Comm_set_attr");

    public void WatchType(nint type) =>
        MpiException.Check(Pmpi.TypeSetAttr.Call(type, typeKey, type), "MPI_Type_set_attr");

    /// <summary>MPI_Finalize starts by deleting the attributes of MPI_COMM_SELF, newest first. So the host's own may still call collectives.</summary>
    public void WatchFinalize(nint commSelf) =>
        MpiException.Check(Pmpi.CommSetAttr.Call(commSelf, finalizeKey, 0), "MPI_Comm_set_attr");

    public void Close()
    {
        int comm = commKey;
        int type = typeKey;
        int finalize = finalizeKey;
        _ = Pmpi.CommFreeKeyval.Call((nint)(&comm));
        _ = Pmpi.TypeFreeKeyval.Call((nint)(&type));
        _ = Pmpi.CommFreeKeyval.Call((nint)(&finalize));
    }

    private static int CreateKey(Function create, delegate* unmanaged<nint, int, nint, nint, int> ended)
    {
        int key = 0;
        delegate* unmanaged<nint, int, nint, nint, nint, int*, int> copy = &NeverCopy;
        MpiException.Check(create.Call((nint)copy, (nint)ended, (nint)(&key), 0), "Creating an attribute key");
        return key;
    }

    [UnmanagedCallersOnly]
    private static int NeverCopy(nint owner, int key, nint state, nint value, nint copy, int* copies) => *copies = 0;

    [UnmanagedCallersOnly]
    private static int CommEnded(nint owner, int key, nint comm, nint state) =>
        Guarded(comm, static (session, comm) => session.Comms.Forget(comm));

    [UnmanagedCallersOnly]
    private static int TypeEnded(nint owner, int key, nint type, nint state) =>
        Guarded(type, static (session, type) => session.Types.Forget(type));

    [UnmanagedCallersOnly]
    private static int Finalizing(nint owner, int key, nint value, nint state) =>
        Guarded(0, static (session, _) => session.End());

    private static int Guarded(nint handle, Action<Session, nint> action)
    {
        if (Session.Current is not Session session)
        {
            return 0;
        }

        try
        {
            action(session, handle);
            return 0;
        }
        catch (Exception failure)
        {
            return session.Explain("freeing an MPI object", failure);
        }
    }
}
