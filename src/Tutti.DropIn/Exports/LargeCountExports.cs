using System.Runtime.InteropServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Native;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.DropIn.Exports;

/// <summary>MPI 4's forms with 64-bit counts. One rank may call them where another calls the plain form.</summary>
internal static class LargeCountExports
{
    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allreduce_c")]
    private static int Allreduce(nint send, nint receive, nint count, nint type, nint op, nint comm) =>
        Dispatcher.Takes(
            Arguments.Reduction(Collective.Allreduce, send, receive, count, type, op, 0, comm, 0),
            out int code
        )
            ? code
            : Pmpi.AllreduceLarge.Call(send, receive, count, type, op, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_c")]
    private static int Reduce(nint send, nint receive, nint count, nint type, nint op, int root, nint comm) =>
        Dispatcher.Takes(
            Arguments.Reduction(Collective.Reduce, send, receive, count, type, op, root, comm, 0),
            out int code
        )
            ? code
            : Pmpi.ReduceLarge.Call(send, receive, count, type, op, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_block_c")]
    private static int ReduceScatterBlock(nint send, nint receive, nint count, nint type, nint op, nint comm) =>
        Dispatcher.Takes(
            Arguments.Reduction(Collective.ReduceScatterBlock, send, receive, count, type, op, 0, comm, 0),
            out int code
        )
            ? code
            : Pmpi.ReduceScatterBlockLarge.Call(send, receive, count, type, op, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgather_c")]
    private static int Allgather(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint receiveCount,
        nint receiveType,
        nint comm
    ) =>
        Dispatcher.Takes(
            Arguments.Blocks(
                Collective.Allgather,
                new(send, sendCount, sendType),
                new(receive, receiveCount, receiveType),
                0,
                comm,
                0
            ),
            out int code
        )
            ? code
            : Pmpi.AllgatherLarge.Call(send, sendCount, sendType, receive, receiveCount, receiveType, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gather_c")]
    private static int Gather(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint receiveCount,
        nint receiveType,
        int root,
        nint comm
    ) =>
        Dispatcher.Takes(
            Arguments.Blocks(
                Collective.Gather,
                new(send, sendCount, sendType),
                new(receive, receiveCount, receiveType),
                root,
                comm,
                0
            ),
            out int code
        )
            ? code
            : Pmpi.GatherLarge.Call(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatter_c")]
    private static int Scatter(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint receiveCount,
        nint receiveType,
        int root,
        nint comm
    ) =>
        Dispatcher.Takes(
            Arguments.Blocks(
                Collective.Scatter,
                new(receive, receiveCount, receiveType),
                new(send, sendCount, sendType),
                root,
                comm,
                0
            ),
            out int code
        )
            ? code
            : Pmpi.ScatterLarge.Call(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Bcast_c")]
    private static int Bcast(nint buffer, nint count, nint type, int root, nint comm) =>
        Dispatcher.Takes(
            Arguments.Blocks(Collective.Broadcast, default, new(buffer, count, type), root, comm, 0),
            out int code
        )
            ? code
            : Pmpi.BcastLarge.Call(buffer, count, type, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_c")]
    private static int ReduceScatter(nint send, nint receive, nint counts, nint type, nint op, nint comm) =>
        Dispatcher.TakesLarge(Arguments.ReduceScatter(send, receive, counts, type, op, comm, 0), out int code)
            ? code
            : Pmpi.ReduceScatterLarge.Call(send, receive, counts, type, op, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgatherv_c")]
    private static int Allgatherv(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        nint comm
    ) =>
        Dispatcher.TakesLarge(
            Arguments.UnequalBlocks(
                Collective.Allgatherv,
                new(send, sendCount, sendType),
                receive,
                counts,
                displacements,
                receiveType,
                0,
                comm,
                0
            ),
            out int code
        )
            ? code
            : Pmpi.AllgathervLarge.Call(send, sendCount, sendType, receive, counts, displacements, receiveType, comm);
}
