using System.Runtime.CompilerServices;

namespace Tutti.Model;

/// <summary>
/// The bytes of one call's blocks, which are bound to a program that serves a class of sizes. An alltoallv has the
/// blocks that the rank sends, and then those that it receives. One object serves call after call.
/// </summary>
internal sealed class BlockSizes
{
    /// <summary>The longest block of any rank. Where blocks are equal, nothing else is read.</summary>
    public long Longest { get; set; }

    public long[] Lengths { get; private set; } = [];

    /// <summary>Where each block starts in its buffer.</summary>
    public long[] Offsets { get; private set; } = [];

    public static BlockSizes ForPairs(int ranks) =>
        new() { Lengths = new long[2 * ranks], Offsets = new long[2 * ranks] };

    /// <summary>The sizes that a rank has in a problem.</summary>
    public static BlockSizes Of(Problem problem, int rank, int ranks)
    {
        var sizes = new BlockSizes { Longest = problem.LongestCount * problem.ElementBytes };
        if (problem.Flow != Flow.Transpose)
        {
            sizes.Lengths = problem.BlockBytes(ranks);
            sizes.Offsets = problem.BlockOffsets(ranks);
            return sizes;
        }

        sizes.Resize(2 * ranks);
        long end = 0;
        for (int peer = 0; peer < ranks; peer++)
        {
            sizes.Lengths[peer] = sizes.Lengths[ranks + peer] = problem.PairBytes(rank, peer);
            sizes.Offsets[peer] = sizes.Offsets[ranks + peer] = end;
            end += sizes.Lengths[peer];
        }

        return sizes;
    }

    public BlockSizes Copy() =>
        new()
        {
            Longest = Longest,
            Lengths = [.. Lengths],
            Offsets = [.. Offsets],
        };

    public void CopyTo(BlockSizes other)
    {
        Lengths.AsSpan().CopyTo(other.Lengths);
        Offsets.AsSpan().CopyTo(other.Offsets);
    }

    /// <summary>Sets some blocks that follow each other in their buffer, and returns their bytes.</summary>
    public long SetPacked(int first, ReadOnlySpan<int> counts, long elementBytes)
    {
        long end = 0;
        for (int index = 0; index < counts.Length; index++)
        {
            Lengths[first + index] = counts[index] * elementBytes;
            Offsets[first + index] = end;
            end += counts[index] * elementBytes;
        }

        return end;
    }

    /// <summary>Whether these are the blocks. Without displacements they follow each other.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Are(ReadOnlySpan<int> counts, ReadOnlySpan<int> displacements, long elementBytes)
    {
        long total = 0;
        for (int block = 0; block < counts.Length; block++)
        {
            long bytes = counts[block] * elementBytes;
            long offset = displacements.IsEmpty ? total : displacements[block] * elementBytes;
            if (Lengths[block] != bytes || Offsets[block] != offset)
            {
                return false;
            }

            total += bytes;
        }

        return true;
    }

    /// <summary>Where the last of some blocks ends.</summary>
    public long End(int first, int blocks)
    {
        long end = 0;
        for (int block = first; block < first + blocks; block++)
        {
            end = Lengths[block] == 0 ? end : Math.Max(end, Offsets[block] + Lengths[block]);
        }

        return end;
    }

    /// <summary>Makes room for at least so many blocks.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Resize(int blocks)
    {
        if (Lengths.Length < blocks)
        {
            Lengths = new long[blocks];
            Offsets = new long[blocks];
        }
    }
}
