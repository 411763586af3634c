using System.Runtime.CompilerServices;
using Tutti.DropIn.Native;

namespace Tutti.DropIn.Handles;

/// <summary>The communicators on which the host has called a collective.</summary>
internal sealed unsafe class Comms(Abi abi, Attributes attributes)
{
    private readonly HandleTable<Comm> table = new();

    /// <summary>Null if the handle is no communicator. It needs no other rank.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Comm? Find(nint handle) => table.Find(abi.Clean(handle)) ?? Describe(abi.Clean(handle));

    /// <summary>Like <see cref="Find"/>, but it never throws.</summary>
    public Comm? FindQuietly(nint handle)
    {
        try
        {
            return Find(handle);
        }
        catch (MpiException)
        {
            // The call itself will meet this again, and report it.
            return null;
        }
    }

    public void Forget(nint handle) => table.Remove(handle)?.Free();

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Comm? Describe(nint handle)
    {
        int isInter = 0;
        int rank = 0;
        int size = 0;
        if (handle == 0 || handle == abi.CommNull || Pmpi.CommTestInter.Call(handle, (nint)(&isInter)) != 0)
        {
            return null;
        }

        MpiException.Check(Pmpi.CommRank.Call(handle, (nint)(&rank)), "MPI_Comm_rank");
        MpiException.Check(Pmpi.CommSize.Call(handle, (nint)(&size)), "MPI_Comm_size");
        int[] members = isInter != 0 ? [] : WorldRanks(handle, size);

        // If the ranks come from several jobs, each of them sees a stranger.
        Reason refusal =
            isInter != 0 ? Reason.InterCommunicator
            : members.Contains(Abi.Undefined) ? Reason.SeveralJobs
            : Reason.None;
        if (handle != abi.Library.World && handle != abi.CommSelf)
        {
            attributes.WatchComm(handle);
        }

        return table.Add(new Comm(handle, rank, members, abi.InPlace) { Refusal = refusal });
    }

    private int[] WorldRanks(nint handle, int size)
    {
        int[] ranks = [.. Enumerable.Range(0, size)];
        int[] members = new int[size];
        if (handle == abi.Library.World)
        {
            return ranks;
        }

        nint group = 0;
        nint world = 0;
        MpiException.Check(Pmpi.CommGroup.Call(handle, (nint)(&group)), "MPI_Comm_group");
        MpiException.Check(Pmpi.CommGroup.Call(abi.Library.World, (nint)(&world)), "MPI_Comm_group");
        fixed (
            int* from = ranks,
                to = members
        )
        {
            MpiException.Check(
                Pmpi.GroupTranslateRanks.Call(group, size, (nint)from, world, (nint)to),
                "MPI_Group_translate_ranks"
            );
        }

        _ = Pmpi.GroupFree.Call((nint)(&group));
        _ = Pmpi.GroupFree.Call((nint)(&world));
        return members;
    }
}
