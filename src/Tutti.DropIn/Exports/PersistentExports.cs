using System.Runtime.InteropServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Native;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.DropIn.Exports;

/// <summary>The persistent collectives, under the names of MPI 4 and those of Open MPI 4's extension.</summary>
internal static class PersistentExports
{
    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allreduce_init")]
    private static int AllreduceInit(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) => Allreduce(send, receive, count, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Allreduce_init")]
    private static int AllreduceExtension(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) => Allreduce(send, receive, count, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_init")]
    private static int ReduceInit(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Reduce(send, receive, count, type, op, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Reduce_init")]
    private static int ReduceExtension(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Reduce(send, receive, count, type, op, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_block_init")]
    private static int ReduceScatterBlockInit(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) => ReduceScatterBlock(send, receive, count, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Reduce_scatter_block_init")]
    private static int ReduceScatterBlockExtension(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) => ReduceScatterBlock(send, receive, count, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_init")]
    private static int ReduceScatterInit(
        nint send,
        nint receive,
        nint counts,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) => ReduceScatter(send, receive, counts, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Reduce_scatter_init")]
    private static int ReduceScatterExtension(
        nint send,
        nint receive,
        nint counts,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) => ReduceScatter(send, receive, counts, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgather_init")]
    private static int AllgatherInit(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        nint comm,
        nint info,
        nint request
    ) => Allgather(send, sendCount, sendType, receive, receiveCount, receiveType, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Allgather_init")]
    private static int AllgatherExtension(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        nint comm,
        nint info,
        nint request
    ) => Allgather(send, sendCount, sendType, receive, receiveCount, receiveType, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgatherv_init")]
    private static int AllgathervInit(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        nint comm,
        nint info,
        nint request
    ) => Allgatherv(send, sendCount, sendType, receive, counts, displacements, receiveType, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Allgatherv_init")]
    private static int AllgathervExtension(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        nint comm,
        nint info,
        nint request
    ) => Allgatherv(send, sendCount, sendType, receive, counts, displacements, receiveType, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gather_init")]
    private static int GatherInit(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Gather(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Gather_init")]
    private static int GatherExtension(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Gather(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gatherv_init")]
    private static int GathervInit(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Gatherv(send, sendCount, sendType, receive, counts, displacements, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Gatherv_init")]
    private static int GathervExtension(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Gatherv(send, sendCount, sendType, receive, counts, displacements, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatter_init")]
    private static int ScatterInit(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Scatter(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Scatter_init")]
    private static int ScatterExtension(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Scatter(send, sendCount, sendType, receive, receiveCount, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatterv_init")]
    private static int ScattervInit(
        nint send,
        nint counts,
        nint displacements,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Scatterv(send, counts, displacements, sendType, receive, receiveCount, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Scatterv_init")]
    private static int ScattervExtension(
        nint send,
        nint counts,
        nint displacements,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Scatterv(send, counts, displacements, sendType, receive, receiveCount, receiveType, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Bcast_init")]
    private static int BcastInit(nint buffer, int count, nint type, int root, nint comm, nint info, nint request) =>
        Bcast(buffer, count, type, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Bcast_init")]
    private static int BcastExtension(
        nint buffer,
        int count,
        nint type,
        int root,
        nint comm,
        nint info,
        nint request
    ) => Bcast(buffer, count, type, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Barrier_init")]
    private static int BarrierInit(nint comm, nint info, nint request) => Barrier(comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPIX_Barrier_init")]
    private static int BarrierExtension(nint comm, nint info, nint request) => Barrier(comm, info, request);

    private static int Allreduce(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Reduction(Collective.Allreduce, send, receive, count, type, op, 0, comm, request),
            out int code
        )
            ? code
            : Pmpi.AllreduceInit.Call(send, receive, count, type, op, comm, info, request);

    private static int Reduce(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        int root,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Reduction(Collective.Reduce, send, receive, count, type, op, root, comm, request),
            out int code
        )
            ? code
            : Pmpi.ReduceInit.Call(send, receive, count, type, op, root, comm, info, request);

    private static int ReduceScatterBlock(
        nint send,
        nint receive,
        int count,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Reduction(Collective.ReduceScatterBlock, send, receive, count, type, op, 0, comm, request),
            out int code
        )
            ? code
            : Pmpi.ReduceScatterBlockInit.Call(send, receive, count, type, op, comm, info, request);

    private static int ReduceScatter(
        nint send,
        nint receive,
        nint counts,
        nint type,
        nint op,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(Arguments.ReduceScatter(send, receive, counts, type, op, comm, request), out int code)
            ? code
            : Pmpi.ReduceScatterInit.Call(send, receive, counts, type, op, comm, info, request);

    private static int Allgather(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Blocks(
                Collective.Allgather,
                new(send, sendCount, sendType),
                new(receive, receiveCount, receiveType),
                0,
                comm,
                request
            ),
            out int code
        )
            ? code
            : Pmpi.AllgatherInit.Call(
                send,
                sendCount,
                sendType,
                receive,
                receiveCount,
                receiveType,
                comm,
                info,
                request
            );

    private static int Allgatherv(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.UnequalBlocks(
                Collective.Allgatherv,
                new(send, sendCount, sendType),
                receive,
                counts,
                displacements,
                receiveType,
                0,
                comm,
                request
            ),
            out int code
        )
            ? code
            : Pmpi.AllgathervInit.Call(
                send,
                sendCount,
                sendType,
                receive,
                counts,
                displacements,
                receiveType,
                comm,
                info,
                request
            );

    private static int Gather(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Blocks(
                Collective.Gather,
                new(send, sendCount, sendType),
                new(receive, receiveCount, receiveType),
                root,
                comm,
                request
            ),
            out int code
        )
            ? code
            : Pmpi.GatherInit.Call(
                send,
                sendCount,
                sendType,
                receive,
                receiveCount,
                receiveType,
                root,
                comm,
                info,
                request
            );

    private static int Gatherv(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        nint counts,
        nint displacements,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.UnequalBlocks(
                Collective.Gatherv,
                new(send, sendCount, sendType),
                receive,
                counts,
                displacements,
                receiveType,
                root,
                comm,
                request
            ),
            out int code
        )
            ? code
            : Pmpi.GathervInit.Call(
                send,
                sendCount,
                sendType,
                receive,
                counts,
                displacements,
                receiveType,
                root,
                comm,
                info,
                request
            );

    private static int Scatter(
        nint send,
        int sendCount,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Blocks(
                Collective.Scatter,
                new(receive, receiveCount, receiveType),
                new(send, sendCount, sendType),
                root,
                comm,
                request
            ),
            out int code
        )
            ? code
            : Pmpi.ScatterInit.Call(
                send,
                sendCount,
                sendType,
                receive,
                receiveCount,
                receiveType,
                root,
                comm,
                info,
                request
            );

    private static int Scatterv(
        nint send,
        nint counts,
        nint displacements,
        nint sendType,
        nint receive,
        int receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.UnequalBlocks(
                Collective.Scatterv,
                new(receive, receiveCount, receiveType),
                send,
                counts,
                displacements,
                sendType,
                root,
                comm,
                request
            ),
            out int code
        )
            ? code
            : Pmpi.ScattervInit.Call(
                send,
                counts,
                displacements,
                sendType,
                receive,
                receiveCount,
                receiveType,
                root,
                comm,
                info,
                request
            );

    private static int Bcast(nint buffer, int count, nint type, int root, nint comm, nint info, nint request) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Blocks(Collective.Broadcast, default, new(buffer, count, type), root, comm, request),
            out int code
        )
            ? code
            : Pmpi.BcastInit.Call(buffer, count, type, root, comm, info, request);

    private static int Barrier(nint comm, nint info, nint request) =>
        request != 0
        && Dispatcher.Takes(Arguments.Blocks(Collective.Barrier, default, default, 0, comm, request), out int code)
            ? code
            : Pmpi.BarrierInit.Call(comm, info, request);
}
