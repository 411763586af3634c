namespace Tutti.Model;

/// <summary>What a reduction asks of the order in which contributions are combined.</summary>
internal enum Ordering
{
    /// <summary>Any order gives the same bits.</summary>
    Free,

    /// <summary>Order changes the rounding, so all ranks must build one expression tree.</summary>
    SameTree,

    /// <summary>The operation is not commutative.</summary>
    RankOrder,
}

/// <summary>How ranks of one node can get at each other's data.</summary>
internal enum Access
{
    /// <summary>Only through the plan's scratch memory.</summary>
    Staged,

    /// <summary>The kernel copies out of another process.</summary>
    SingleCopy,

    /// <summary>The buffers are in one address space, or in shared memory.</summary>
    Direct,
}

/// <summary>One collective operation, without its buffers. Counts and displacements are in elements.</summary>
internal sealed record Problem(Collective Collective, int ElementBytes)
{
    /// <summary>The length of the vector or of every block, unless <see cref="Counts"/> is set.</summary>
    public long Count { get; init; }

    public long[]? Counts { get; init; }

    /// <summary>Where this rank keeps each block, for allgatherv, gatherv and scatterv. Null packs them in rank order.</summary>
    public long[]? Displacements { get; init; }

    public int Root { get; init; }

    public Ordering Ordering { get; init; }

    /// <summary>The most that the buffers allow. The planner may use less.</summary>
    public Access Access { get; init; }

    /// <summary>The elements in the block that belongs to a rank.</summary>
    public long CountOf(int rank) =>
        Counts?[rank] ?? (Collective is Collective.Broadcast or Collective.Reduce && rank != Root ? 0 : Count);

    /// <summary>The bytes of every rank's block. An allreduce has just one block, its vector.</summary>
    public long[] BlockBytes(int ranks)
    {
        long[] bytes = new long[Collective.IsAllreduce ? 1 : ranks];
        for (int block = 0; block < bytes.Length; block++)
        {
            bytes[block] = CountOf(block) * ElementBytes;
        }

        return bytes;
    }

    /// <summary>The byte offset of every block in the buffer that holds them all.</summary>
    public long[] BlockOffsets(int ranks)
    {
        long[] offsets = new long[Collective.IsAllreduce ? 1 : ranks];
        long packed = 0;
        for (int block = 0; block < offsets.Length; block++)
        {
            offsets[block] = (Displacements?[block] ?? packed) * ElementBytes;
            packed += CountOf(block);
        }

        return offsets;
    }

    /// <summary>Whether a rank has a buffer with every block: its result when gathering, otherwise its input.</summary>
    public bool HoldsAll(int rank) => !Collective.OnlyRootHoldsAll || rank == Root;

    /// <summary>The sizes of a rank's two buffers.</summary>
    public BufferShape ShapeOf(int rank, int ranks) => ShapeOf(rank, BlockOffsets(ranks));

    /// <summary>The same, for a caller that has the offsets already.</summary>
    public BufferShape ShapeOf(int rank, long[] offsets)
    {
        long all = 0;
        for (int block = 0; block < offsets.Length && HoldsAll(rank); block++)
        {
            all = CountOf(block) == 0 ? all : Math.Max(all, offsets[block] + (CountOf(block) * ElementBytes));
        }

        long own = CountOf(rank) * ElementBytes;
        long ownOffset = Collective.IsAllreduce || all == 0 || own == 0 ? 0 : offsets[rank];
        return Collective.Gathers ? new BufferShape(own, all, ownOffset, 0) : new BufferShape(all, own, 0, ownOffset);
    }
}

/// <summary>
/// The bytes that a rank gives and gets. In place, both lie in one buffer, at offsets that put the rank's own block on itself.
/// </summary>
internal readonly record struct BufferShape(long SendBytes, long ReceiveBytes, long InPlaceSend, long InPlaceReceive);
