using System.Runtime.CompilerServices;
using Tutti.Cli.Frame;
using Tutti.Engines.Mpi;
using Tutti.Groups;
using Tutti.Model;
using unsafe AnyCall = delegate* unmanaged[SuppressGCTransition]<
    nint,
    nint,
    nint,
    nint,
    nint,
    nint,
    nint,
    nint,
    nint,
    int>;

namespace Tutti.Cli.Bench;

/// <summary>
/// The MPI library's own collective, blocking or persistent, called as C would with no transition for the garbage
/// collector. All of MPI's arguments are integers or pointers, and C ignores spare ones, so one signature serves.
/// </summary>
internal sealed unsafe class MpiContestant : Contestant
{
    private readonly MpiLibrary mpi;
    private readonly nint function;
    private readonly nint wait;
    private readonly nint[] arguments = new nint[11];
    private readonly int[] counts;
    private readonly int[] displacements;
    private readonly nint[] requestAndStatus = GC.AllocateArray<nint>(1 + MpiLibrary.StatusInts, pinned: true);

    public MpiContestant(string name, MpiComm comm, Workload workload, Payload payload, bool persistent)
        : base(name, Side.Mpi, payload)
    {
        mpi = comm.Mpi;
        counts = GC.AllocateArray<int>(comm.Size, pinned: true);
        displacements = GC.AllocateArray<int>(comm.Size, pinned: true);
        workload.CountsFor(comm.Size).CopyTo(counts, 0);
        for (int rank = 1; rank < counts.Length && workload.Collective.HasCounts; rank++)
        {
            displacements[rank] = displacements[rank - 1] + counts[rank - 1];
        }

        (string call, nint[] given) = Arguments(workload, comm);
        given.CopyTo(arguments, 0);
        function = mpi.Function(call);
        if (persistent)
        {
            nint request = (nint)Unsafe.AsPointer(ref requestAndStatus[0]);
            arguments[given.Length] = mpi.Constant("ompi_mpi_info_null", 0x1c000000);
            arguments[given.Length + 1] = request;
            nint[] a = arguments;
            var init = (delegate* unmanaged<nint, nint, nint, nint, nint, nint, nint, nint, nint, nint, nint, int>)
                mpi.Function(call + "_init");
            mpi.Check(init(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10]), call + "_init");
            function = mpi.Function("Start");
            wait = mpi.Function("Wait");
            arguments[0] = request;
            arguments[1] = request + sizeof(nint);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Call()
    {
        nint[] a = arguments;
        int status = ((AnyCall)function)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8]);
        if (wait != 0)
        {
            status |= ((delegate* unmanaged[SuppressGCTransition]<nint, nint, int>)wait)(a[0], a[1]);
        }

        if (status != 0)
        {
            mpi.Check(status, "collective");
        }
    }

    public override void Close()
    {
        if (wait != 0)
        {
            mpi.Check(((delegate* unmanaged<nint, int>)mpi.Function("Request_free"))(arguments[0]), "Request_free");
        }
    }

    private (string Function, nint[] Arguments) Arguments(Workload workload, MpiComm comm)
    {
        nint send = (nint)Payload.Send;
        nint receive = (nint)Payload.Receive;
        nint count = workload.Count;
        nint own = counts[comm.Rank];
        nint root = workload.Root;
        nint all = (nint)Unsafe.AsPointer(ref counts[0]);
        nint places = (nint)Unsafe.AsPointer(ref displacements[0]);
        nint type = Datatype(workload);
        nint sum = mpi.Constant("ompi_mpi_op_sum", 0x58000003);
        nint on = comm.Handle;
        return workload.Collective switch
        {
            Collective.Allgatherv => ("Allgatherv", [send, own, type, receive, all, places, type, on]),
            Collective.ReduceScatter => ("Reduce_scatter", [send, receive, all, type, sum, on]),
            Collective.Allreduce => ("Allreduce", [send, receive, count, type, sum, on]),
            Collective.Allgather => ("Allgather", [send, count, type, receive, count, type, on]),
            Collective.ReduceScatterBlock => ("Reduce_scatter_block", [send, receive, count, type, sum, on]),
            Collective.Broadcast => ("Bcast", [receive, count, type, root, on]),
            Collective.Reduce => ("Reduce", [send, receive, count, type, sum, root, on]),
            Collective.Gather => ("Gather", [send, count, type, receive, count, type, root, on]),
            Collective.Gatherv => ("Gatherv", [send, own, type, receive, all, places, type, root, on]),
            Collective.Scatter => ("Scatter", [send, count, type, receive, count, type, root, on]),
            Collective.Scatterv => ("Scatterv", [send, all, places, type, receive, own, type, root, on]),
            _ => ("Barrier", [on]),
        };
    }

    private nint Datatype(Workload workload) =>
        workload.Type.Name switch
        {
            "sbyte" => mpi.Constant("ompi_mpi_int8_t", 0x4c000137),
            "byte" => workload.Collective.Reduces ? mpi.Constant("ompi_mpi_uint8_t", 0x4c00013b) : mpi.Byte,
            "int16" => mpi.Constant("ompi_mpi_int16_t", 0x4c000238),
            "uint16" or "half" => mpi.Constant("ompi_mpi_uint16_t", 0x4c00023c),
            "int32" => mpi.Constant("ompi_mpi_int32_t", 0x4c000439),
            "uint32" => mpi.Constant("ompi_mpi_uint32_t", 0x4c00043d),
            "int64" => mpi.Constant("ompi_mpi_int64_t", 0x4c00083a),
            "uint64" => mpi.Constant("ompi_mpi_uint64_t", 0x4c00083e),
            "float" => mpi.Constant("ompi_mpi_float", 0x4c00040a),
            _ => mpi.Constant("ompi_mpi_double", 0x4c00080b),
        };
}
