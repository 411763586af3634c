using System.Runtime.InteropServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Native;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.DropIn.Exports;

/// <summary>The blocking collectives, with the parameters of <c>mpi.h</c>.</summary>
internal static class BlockingExports
{
    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allreduce")]
    private static int Allreduce(nint send, nint receive, int count, nint type, nint op, nint comm) =>
        Dispatcher.Takes(
            Arguments.Reduction(Collective.Allreduce, send, receive, count, type, op, 0, comm, 0),
            out int code
        )
            ? code
            : Pmpi.Allreduce.Call(send, receive, count, type, op, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce")]
    private static int Reduce(nint send, nint receive, int count, nint type, nint op, int root, nint comm) =>
        Dispatcher.Takes(
            Arguments.Reduction(Collective.Reduce, send, receive, count, type, op, root, comm, 0),
            out int code
        )
            ? code
            : Pmpi.Reduce.Call(send, receive, count, type, op, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_block")]
    private static int ReduceScatterBlock(nint send, nint receive, int count, nint type, nint op, nint comm) =>
        Dispatcher.Takes(
            Arguments.Reduction(Collective.ReduceScatterBlock, send, receive, count, type, op, 0, comm, 0),
            out int code
        )
            ? code
            : Pmpi.ReduceScatterBlock.Call(send, receive, count, type, op, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter")]
    private static int ReduceScatter(nint send, nint receive, nint counts, nint type, nint op, nint comm) =>
        Dispatcher.Takes(Arguments.ReduceScatter(send, receive, counts, type, op, comm, 0), out int code)
            ? code
            : Pmpi.ReduceScatter.Call(send, receive, counts, type, op, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgather")]
    private static int Allgather(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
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
            : Pmpi.Allgather.Call(send, sendCount, sendType, receive, receiveCount, receiveType, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgatherv")]
    private static int Allgatherv(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        nint comm
    ) =>
        Dispatcher.Takes(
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
            : Pmpi.Allgatherv.Call(send, sendCount, sendType, receive, counts, displacements, receiveType, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gather")]
    private static int Gather(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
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
            : Pmpi.Gather.Call(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gatherv")]
    private static int Gatherv(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        int root,
        nint comm
    ) =>
        Dispatcher.Takes(
            Arguments.UnequalBlocks(
                Collective.Gatherv,
                new(send, sendCount, sendType),
                receive,
                counts,
                displacements,
                receiveType,
                root,
                comm,
                0
            ),
            out int code
        )
            ? code
            : Pmpi.Gatherv.Call(send, sendCount, sendType, receive, counts, displacements, receiveType, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatter")]
    private static int Scatter(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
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
            : Pmpi.Scatter.Call(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatterv")]
    private static int Scatterv(
        nint send,
        nint counts,
        nint displacements,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm
    ) =>
        Dispatcher.Takes(
            Arguments.UnequalBlocks(
                Collective.Scatterv,
                new(receive, receiveCount, receiveType),
                send,
                counts,
                displacements,
                sendType,
                root,
                comm,
                0
            ),
            out int code
        )
            ? code
            : Pmpi.Scatterv.Call(send, counts, displacements, sendType, receive, receiveCount, receiveType, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Bcast")]
    private static int Bcast(nint buffer, int count, nint type, int root, nint comm) =>
        Dispatcher.Takes(
            Arguments.Blocks(Collective.Broadcast, default, new(buffer, count, type), root, comm, 0),
            out int code
        )
            ? code
            : Pmpi.Bcast.Call(buffer, count, type, root, comm);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Barrier")]
    private static int Barrier(nint comm) =>
        Dispatcher.Takes(Arguments.Blocks(Collective.Barrier, default, default, 0, comm, 0), out int code)
            ? code
            : Pmpi.Barrier.Call(comm);
}
