using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti;

// Planning is collective. If the ranks' arguments differ, or any are wrong, every rank throws and the communicator stays usable.
public sealed unsafe partial class Communicator
{
    /// <summary>Plans an allreduce: every rank gives <paramref name="count"/> elements, and gets the same bits of their reduction.</summary>
    public Plan<T> PlanAllreduce<T>(int count, Reducer<T> reduction, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(new(Collective.Allreduce, sizeof(T), typeof(T)) { Count = count, Kernel = reduction.Kernel }, options);

    /// <summary>
    /// Plans an allgatherv: rank r gives <paramref name="counts"/>[r] elements, and every rank gets all blocks. They are packed in
    /// rank order, unless <paramref name="displacements"/> says where each begins, which ranks may say differently.
    /// </summary>
    public Plan<T> PlanAllgatherv<T>(
        ReadOnlySpan<int> counts,
        ReadOnlySpan<int> displacements = default,
        PlanOptions? options = null
    )
        where T : unmanaged =>
        Plan<T>(
            new(Collective.Allgatherv, sizeof(T), typeof(T)) { Counts = counts, Displacements = displacements },
            options
        );

    /// <summary>Plans an allgather: every rank gives <paramref name="count"/> elements, and gets all blocks in rank order.</summary>
    public Plan<T> PlanAllgather<T>(int count, PlanOptions? options = null)
        where T : unmanaged => Plan<T>(new(Collective.Allgather, sizeof(T), typeof(T)) { Count = count }, options);

    /// <summary>
    /// Plans a reduce-scatter: every rank gives all blocks in rank order, and rank r gets the reduction of block r,
    /// which has <paramref name="counts"/>[r] elements.
    /// </summary>
    public Plan<T> PlanReduceScatter<T>(ReadOnlySpan<int> counts, Reducer<T> reduction, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(
            new(Collective.ReduceScatter, sizeof(T), typeof(T)) { Counts = counts, Kernel = reduction.Kernel },
            options
        );

    /// <summary>Plans a reduce-scatter in which every block has <paramref name="count"/> elements.</summary>
    public Plan<T> PlanReduceScatterBlock<T>(int count, Reducer<T> reduction, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(
            new(Collective.ReduceScatterBlock, sizeof(T), typeof(T)) { Count = count, Kernel = reduction.Kernel },
            options
        );

    /// <summary>Plans a broadcast: every rank gets the <paramref name="count"/> elements that the root gives. It is usually run in place.</summary>
    public Plan<T> PlanBroadcast<T>(int count, int root, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(new(Collective.Broadcast, sizeof(T), typeof(T)) { Count = count, Root = root }, options);

    /// <summary>Plans a reduce: every rank gives <paramref name="count"/> elements, and the root gets their reduction.</summary>
    public Plan<T> PlanReduce<T>(int count, Reducer<T> reduction, int root, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(
            new(Collective.Reduce, sizeof(T), typeof(T))
            {
                Count = count,
                Kernel = reduction.Kernel,
                Root = root,
            },
            options
        );

    /// <summary>Plans a gather: every rank gives <paramref name="count"/> elements, and the root gets all blocks in rank order.</summary>
    public Plan<T> PlanGather<T>(int count, int root, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(new(Collective.Gather, sizeof(T), typeof(T)) { Count = count, Root = root }, options);

    /// <summary>Plans a gather of unequal blocks. Every rank passes all <paramref name="counts"/>; only the root's <paramref name="displacements"/> matter.</summary>
    public Plan<T> PlanGatherv<T>(
        ReadOnlySpan<int> counts,
        int root,
        ReadOnlySpan<int> displacements = default,
        PlanOptions? options = null
    )
        where T : unmanaged =>
        Plan<T>(
            new(Collective.Gatherv, sizeof(T), typeof(T))
            {
                Counts = counts,
                Root = root,
                Displacements = Rank == root ? displacements : default,
            },
            options
        );

    /// <summary>Plans a scatter: the root gives a block of <paramref name="count"/> elements for each rank, in rank order.</summary>
    public Plan<T> PlanScatter<T>(int count, int root, PlanOptions? options = null)
        where T : unmanaged =>
        Plan<T>(new(Collective.Scatter, sizeof(T), typeof(T)) { Count = count, Root = root }, options);

    /// <summary>Plans a scatter of unequal blocks. Every rank passes all <paramref name="counts"/>; only the root's <paramref name="displacements"/> matter.</summary>
    public Plan<T> PlanScatterv<T>(
        ReadOnlySpan<int> counts,
        int root,
        ReadOnlySpan<int> displacements = default,
        PlanOptions? options = null
    )
        where T : unmanaged =>
        Plan<T>(
            new(Collective.Scatterv, sizeof(T), typeof(T))
            {
                Counts = counts,
                Root = root,
                Displacements = Rank == root ? displacements : default,
            },
            options
        );

    /// <summary>Plans a barrier, for starting one without blocking. Its buffers are empty.</summary>
    public Plan<byte> PlanBarrier(PlanOptions? options = null) =>
        Plan<byte>(Call.Barrier, options is null ? null : options with { SharedBuffers = false });

    internal Plan<T> Plan<T>(in Call call, PlanOptions? options)
        where T : unmanaged
    {
        using CallGuard.Scope scope = guard.Enter();
        return Track(new Plan<T>(PersistentCall.Plan(group, call, options), options?.SharedBuffers == true));
    }
}
