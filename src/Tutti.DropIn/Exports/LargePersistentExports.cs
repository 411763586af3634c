using System.Runtime.InteropServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Native;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.DropIn.Exports;

/// <summary>The persistent collectives with 64-bit counts. One rank may call them where another calls the plain form.</summary>
internal static class LargePersistentExports
{
    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allreduce_init_c")]
    private static int Allreduce(
        nint send,
        nint receive,
        nint count,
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
            : Pmpi.AllreduceInitLarge.Call(send, receive, count, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_init_c")]
    private static int Reduce(
        nint send,
        nint receive,
        nint count,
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
            : Pmpi.ReduceInitLarge.Call(send, receive, count, type, op, root, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_block_init_c")]
    private static int ReduceScatterBlock(
        nint send,
        nint receive,
        nint count,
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
            : Pmpi.ReduceScatterBlockInitLarge.Call(send, receive, count, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Reduce_scatter_init_c")]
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
        && Dispatcher.TakesLarge(Arguments.ReduceScatter(send, receive, counts, type, op, comm, request), out int code)
            ? code
            : Pmpi.ReduceScatterInitLarge.Call(send, receive, counts, type, op, comm, info, request);

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgather_init_c")]
    private static int Allgather(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint receiveCount,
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
            : Pmpi.AllgatherInitLarge.Call(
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

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Allgatherv_init_c")]
    private static int Allgatherv(
        nint send,
        nint sendCount,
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
        && Dispatcher.TakesLarge(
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
            : Pmpi.AllgathervInitLarge.Call(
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

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gather_init_c")]
    private static int Gather(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint receiveCount,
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
            : Pmpi.GatherInitLarge.Call(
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

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Gatherv_init_c")]
    private static int Gatherv(
        nint send,
        nint sendCount,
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
        && Dispatcher.TakesLarge(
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
            : Pmpi.GathervInitLarge.Call(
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

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatter_init_c")]
    private static int Scatter(
        nint send,
        nint sendCount,
        nint sendType,
        nint receive,
        nint receiveCount,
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
            : Pmpi.ScatterInitLarge.Call(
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

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Scatterv_init_c")]
    private static int Scatterv(
        nint send,
        nint counts,
        nint displacements,
        nint sendType,
        nint receive,
        nint receiveCount,
        nint receiveType,
        int root,
        nint comm,
        nint info,
        nint request
    ) =>
        request != 0
        && Dispatcher.TakesLarge(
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
            : Pmpi.ScattervInitLarge.Call(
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

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Bcast_init_c")]
    private static int Bcast(nint buffer, nint count, nint type, int root, nint comm, nint info, nint request) =>
        request != 0
        && Dispatcher.Takes(
            Arguments.Blocks(Collective.Broadcast, default, new(buffer, count, type), root, comm, request),
            out int code
        )
            ? code
            : Pmpi.BcastInitLarge.Call(buffer, count, type, root, comm, info, request);
}
