using System.Runtime.CompilerServices;
using Tutti.Planning;

namespace Tutti.DropIn.Calls;

/// <summary>A buffer as the host gave it, unchecked. Where MPI ignores it, it may hold anything.</summary>
internal readonly record struct Given(nint Address, long Count, nint Type);

/// <summary>The arguments of any collective, blocking or persistent.</summary>
/// <param name="collective">What is called.</param>
/// <param name="comm">The communicator's handle.</param>
/// <param name="request">Where a persistent form returns its request. 0 for a blocking call.</param>
[method: MethodImpl(MethodImplOptions.AggressiveInlining)]
internal unsafe struct Arguments(Collective collective, nint comm, nint request)
{
    public readonly Collective Collective = collective;
    public readonly nint Comm = comm;
    public readonly nint Request = request;

    /// <summary>The buffer with one rank's block: what it gives to a gather, or gets from a scatter or a reduction.</summary>
    public Given Own;

    /// <summary>The buffer with every rank's block. Its count is that of one block.</summary>
    public Given All;

    public int* Counts;
    public int* Displacements;

    /// <summary>Takes the place of <see cref="Displacements"/> when those do not fit an int.</summary>
    public long* LongDisplacements;

    /// <summary>Whether a 64-bit count did not fit <see cref="Counts"/>.</summary>
    public bool HasHugeCount;

    public nint Op;
    public int Root;

    public readonly int Function => Functions.Of(Collective, Request != 0);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments Reduction(Collective collective, nint send, nint receive, long count, nint type, nint op, int root, nint comm, nint request) =>
        new(collective, comm, request) { All = new(send, count, type), Own = new(receive, count, type), Op = op, Root = root };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments ReduceScatter(nint send, nint receive, nint counts, nint type, nint op, nint comm, nint request) =>
        new(Collective.ReduceScatter, comm, request) { All = new(send, 0, type), Own = new(receive, 0, type), Op = op, Counts = (int*)counts };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments Blocks(Collective collective, Given own, Given all, int root, nint comm, nint request) =>
        new(collective, comm, request) { Own = own, All = all, Root = root };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Arguments UnequalBlocks(Collective collective, Given own, nint all, nint counts, nint displacements, nint type, int root, nint comm, nint request) =>
        new(collective, comm, request) { Own = own, All = new(all, 0, type), Counts = (int*)counts, Displacements = (int*)displacements, Root = root };
}
