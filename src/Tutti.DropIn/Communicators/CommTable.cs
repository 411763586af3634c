using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Communicators;

/// <summary>The communicators that we have seen made, or on which the program has called a collective.</summary>
/// <param name="abi">The library's constants.</param>
/// <param name="keys">Our attributes.</param>
/// <param name="seesFrees">Whether every call that frees a communicator is expected to reach us.</param>
internal sealed unsafe class CommTable(Abi abi, AttributeKeys keys, bool seesFrees)
{
    private readonly HandleTable<Comm> table = new();
    private readonly nint handleBits = abi.Clean(-1);

    /// <summary>
    /// During a free that we do not see, a callback's collective can make an entry that outlives its communicator. The
    /// next one with that handle lacks our attribute.
    /// </summary>
    private bool checksAttribute = !seesFrees;

    /// <summary>Runs when a communicator is forgotten.</summary>
    public Action<Comm>? OnFreed { get; set; }

    public IEnumerable<Comm> All => table.All;

    /// <summary>Null if we have not seen the handle.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Comm? Find(nint handle)
    {
        Comm? comm = table.Find(handle & handleBits);
        return checksAttribute && comm is not null ? Checked(comm) : comm;
    }

    /// <summary>The same, but it changes nothing, and fails where it would have to search or to ask MPI.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryPeek(nint handle, [NotNullWhen(true)] out Comm? comm) =>
        table.TryFindRecent(handle & handleBits, out comm) && !checksAttribute;

    /// <summary>Takes in a handle that is known to be valid. It needs no other rank.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Comm Add(nint given)
    {
        nint handle = abi.Clean(given);
        int isInter = 0;
        MpiException.Check(Pmpi.CommTestInter.Call(handle, (nint)(&isInter)), "MPI_Comm_test_inter");
        Comm comm = AddNew(handle, like: null);
        comm.Refusal = isInter != 0 ? Reason.InterCommunicator : Reason.None;
        Watch(comm);
        return comm;
    }

    /// <summary>The same for an intra-communicator that has just been made, perhaps as a duplicate.</summary>
    public Comm AddNew(nint handle, Comm? like)
    {
        int rank = like?.Rank ?? 0;
        int size = like?.Size ?? 0;
        if (like is null)
        {
            MpiException.Check(Pmpi.CommRank.Call(handle, (nint)(&rank)), "MPI_Comm_rank");
            MpiException.Check(Pmpi.CommSize.Call(handle, (nint)(&size)), "MPI_Comm_size");
        }

        var comm = new Comm(abi, handle, rank, size) { Set = like?.Set };
        if (table.Add(comm) != comm)
        {
            Forget(handle);
            table.Add(comm);
        }

        return comm;
    }

    /// <summary>Makes sure that we hear of its end. The attribute costs as much as a short call, so it waits until there is something to free.</summary>
    public void Watch(Comm comm)
    {
        if (!comm.HasAttribute && CanBeFreed(comm.Handle))
        {
            MpiException.Check(Pmpi.CommSetAttr.Call(comm.Handle, keys.Comm, 0), "MPI_Comm_set_attr");
            comm.HasAttribute = true;
        }
    }

    public bool CanBeFreed(nint handle) =>
        handle != abi.Library.World && handle != abi.CommSelf && handle != abi.CommNull && handle != 0;

    public void Forget(nint handle)
    {
        if (table.Remove(handle) is Comm comm)
        {
            OnFreed?.Invoke(comm);
            comm.Free();
        }
    }

    public void OnFreedUnseen(nint handle)
    {
        checksAttribute = true;
        Forget(abi.Clean(handle));
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Comm? Checked(Comm comm)
    {
        nint value;
        int isSet = 0;
        if (!comm.HasAttribute)
        {
            return comm;
        }

        _ = Pmpi.CommGetAttr.Call(comm.Handle, keys.Comm, (nint)(&value), (nint)(&isSet));
        if (isSet == 0)
        {
            Forget(comm.Handle);
            return null;
        }

        return comm;
    }
}
