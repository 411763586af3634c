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

    /// <summary>One for each rank. For an alltoallv they stand for a whole table: see <see cref="PairBytes"/>.</summary>
    public long[]? Counts { get; init; }

    /// <summary>Where this rank keeps each block. Null packs them in rank order.</summary>
    public long[]? Displacements { get; init; }

    public int Root { get; init; }

    public Ordering Ordering { get; init; }

    /// <summary>The most that the buffers allow. The planner may use less.</summary>
    public Access Access { get; init; }

    /// <summary>Whether the result of an all-to-all may overwrite its input. Other programs always allow that.</summary>
    public bool InPlace { get; init; }

    /// <summary>Whether the blocks of an alltoallv are mostly far shorter than the longest, so that padding would not pay.</summary>
    public bool IsSparse { get; init; }

    public Flow Flow => Collective.Flow;

    /// <summary>The elements in the longest block.</summary>
    public long LongestCount => Counts?.Max() ?? Count;

    /// <summary>The elements in the block that belongs to a rank.</summary>
    public long CountOf(int rank) =>
        Counts?[rank] ?? (rank != Root && Collective.Description.Blocks == Blocks.OneAtRoot ? 0 : Count);

    /// <summary>The block of an all-to-all between two ranks. Each rank has the counts in another rotation.</summary>
    public long PairBytes(int from, int to) => (Counts?[(from + to) % Counts.Length] ?? Count) * ElementBytes;

    /// <summary>The bytes of every rank's block; or just one length, for a vector or the longest block of an all-to-all.</summary>
    public long[] BlockBytes(int ranks)
    {
        if (Collective.Description.HasOneLength)
        {
            return [LongestCount * ElementBytes];
        }

        long[] bytes = new long[ranks];
        for (int block = 0; block < ranks; block++)
        {
            bytes[block] = CountOf(block) * ElementBytes;
        }

        return bytes;
    }

    /// <summary>The byte offset of every block in a buffer that holds one for each rank.</summary>
    public long[] BlockOffsets(int ranks)
    {
        long[] offsets = new long[Collective.Description.Blocks == Blocks.OneVector ? 1 : ranks];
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
        CollectiveDescription description = Collective.Description;
        if (Counts is null && Displacements is null)
        {
            return description.ShapeOf(Count * ElementBytes, rank, offsets.Length, Root);
        }

        long end = 0;
        for (int block = 0; block < offsets.Length; block++)
        {
            long bytes = CountOf(block) * ElementBytes;
            end = bytes == 0 ? end : Math.Max(end, offsets[block] + bytes);
        }

        return Flow == Flow.Transpose
            ? new BufferShape(end, end, 0, 0)
            : description.ShapeOf(CountOf(rank) * ElementBytes, end, offsets[rank], rank == Root);
    }
}
