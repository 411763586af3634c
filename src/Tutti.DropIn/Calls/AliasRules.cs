using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>
/// Giving one buffer twice in place of MPI_IN_PLACE is a mistake. Which such calls MPI refuses depends on the library and
/// its settings, and the other ranks cannot see it. So we ask MPI once, and then refuse or take the same calls.
/// </summary>
internal sealed unsafe class AliasRules
{
    private readonly Dictionary<(Collective Collective, bool HasSeveral), int> errorClasses = [];

    /// <summary>Tries the calls on a private communicator of this rank alone. Only for use inside MPI_Init.</summary>
    public AliasRules(Abi abi, MpiComm self)
    {
        // Open MPI raises some of these errors on the world.
        var world = new MpiComm(abi.Library, abi.Library.World);
        nint handler = 0;
        MpiException.Check(Pmpi.CommGetErrhandler.Call(world.Handle, (nint)(&handler)), "MPI_Comm_get_errhandler");
        world.ReturningErrors();
        TryAll(abi, self);
        MpiException.Check(Pmpi.CommSetErrhandler.Call(world.Handle, handler), "MPI_Comm_set_errhandler");
        _ = Pmpi.ErrhandlerFree.Call((nint)(&handler));
    }

    public void ThrowIfRefused(Collective collective, long count)
    {
        if (count > 0 && errorClasses.TryGetValue((collective, count > 1), out int errorClass))
        {
            throw new MpiException(errorClass, "The send buffer is also the receive buffer. Expected MPI_IN_PLACE.");
        }
    }

    private void TryAll(Abi abi, MpiComm self)
    {
        int* both = stackalloc int[2];
        nint buffer = (nint)both;
        nint type = abi.IntType;
        nint comm = self.Handle;
        for (int count = 1; count <= 2; count++)
        {
            Note(Pmpi.Allreduce.Call(buffer, buffer, count, type, abi.SumOp, comm), count, Collective.Allreduce);
            Note(Pmpi.Reduce.Call(buffer, buffer, count, type, abi.SumOp, 0, comm), count, Collective.Reduce);
            int code = Pmpi.ReduceScatterBlock.Call(buffer, buffer, count, type, abi.SumOp, comm);
            Note(code, count, Collective.ReduceScatterBlock, Collective.ReduceScatter);
            code = Pmpi.Allgather.Call(buffer, count, type, buffer, count, type, comm);
            Note(code, count, Collective.Allgather, Collective.Allgatherv);
            code = Pmpi.Alltoall.Call(buffer, count, type, buffer, count, type, comm);
            Note(code, count, Collective.Alltoall);
            code = Pmpi.Scan.Call(buffer, buffer, count, type, abi.SumOp, comm);
            Note(code, count, Collective.Scan, Collective.ExclusiveScan);
            code = Pmpi.Gather.Call(buffer, count, type, buffer, count, type, 0, comm);
            Note(code, count, Collective.Gather, Collective.Gatherv);
            code = Pmpi.Scatter.Call(buffer, count, type, buffer, count, type, 0, comm);
            Note(code, count, Collective.Scatter, Collective.Scatterv);
        }
    }

    private void Note(int code, int count, params ReadOnlySpan<Collective> collectives)
    {
        int errorClass = 0;
        if (code == 0 || Pmpi.ErrorClass.Call(code, (nint)(&errorClass)) != 0)
        {
            return;
        }

        foreach (Collective collective in collectives)
        {
            errorClasses[(collective, count > 1)] = errorClass;
        }
    }
}
