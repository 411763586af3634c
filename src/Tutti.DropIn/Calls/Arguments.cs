using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>A buffer as the host gave it, unchecked. Where MPI ignores it, it may hold anything.</summary>
internal readonly record struct Given(nint Address, long Count, nint Type);

/// <summary>The arguments of any collective, blocking or persistent. Object initializers would build it twice, so the constructor takes all.</summary>
[method: MethodImpl(MethodImplOptions.AggressiveInlining)]
internal unsafe struct Arguments(
    Collective collective,
    Given own,
    Given all,
    nint counts,
    nint displacements,
    nint op,
    int root,
    nint comm,
    nint request
)
{
    public readonly Collective Collective = collective;
    public readonly nint Comm = comm;

    /// <summary>Where a persistent form returns its request. 0 for a blocking call.</summary>
    public readonly nint Request = request;

    /// <summary>The buffer with one rank's block: what it gives to a gather, or gets from a scatter or a reduction.</summary>
    public readonly Given Own = own;

    /// <summary>The buffer with every rank's block. Its count is that of one block.</summary>
    public readonly Given All = all;

    public readonly nint Op = op;
    public readonly int Root = root;

    public int* Counts = (int*)counts;
    public int* Displacements = (int*)displacements;

    /// <summary>Takes the place of <see cref="Displacements"/> when those do not fit an int.</summary>
    public long* LongDisplacements;

    /// <summary>Whether a 64-bit count did not fit <see cref="Counts"/>.</summary>
    public bool HasHugeCount;

    public readonly int Function => Functions.Of(Collective, Request != 0);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments Reduction(
        Collective collective,
        nint send,
        nint receive,
        long count,
        nint type,
        nint op,
        int root,
        nint comm,
        nint request
    ) => new(collective, new(receive, count, type), new(send, count, type), 0, 0, op, root, comm, request);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments ReduceScatter(
        nint send,
        nint receive,
        nint counts,
        nint type,
        nint op,
        nint comm,
        nint request
    ) => new(Collective.ReduceScatter, new(receive, 0, type), new(send, 0, type), counts, 0, op, 0, comm, request);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments Blocks(Collective collective, Given own, Given all, int root, nint comm, nint request) =>
        new(collective, own, all, 0, 0, 0, root, comm, request);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments UnequalBlocks(
        Collective collective,
        Given own,
        nint all,
        nint counts,
        nint displacements,
        nint type,
        int root,
        nint comm,
        nint request
    ) => new(collective, own, new(all, 0, type), counts, displacements, 0, root, comm, request);
}
