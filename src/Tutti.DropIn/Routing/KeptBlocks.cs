using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Routing;

/// <summary>The counts and displacements of one side of a call. Programs fill the same arrays anew, so their addresses tell nothing.</summary>
internal unsafe struct KeptBlocks
{
    private long[]? blocks;

    /// <summary>0 if the side has no arrays that MPI would read.</summary>
    private int count;
    private bool hasDisplacements;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool Are(in BufferArguments side)
    {
        if (count > 0 && (side.Counts == 0 || hasDisplacements != (side.Displacements != 0)))
        {
            return false;
        }

        for (int block = 0; block < count; block++)
        {
            if (blocks![block] != BlockOf(side, block))
            {
                return false;
            }
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Keep(in BufferArguments side, int blockCount)
    {
        count = side.Counts == 0 ? 0 : blockCount;
        hasDisplacements = side.Displacements != 0;
        for (int block = 0; block < count; block++)
        {
            blocks ??= new long[count];
            blocks[block] = BlockOf(side, block);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long BlockOf(in BufferArguments side, int block)
    {
        long displacement = side.Displacements == 0 ? 0 : ((int*)side.Displacements)[block];
        return (displacement << 32) | ((uint*)side.Counts)[block];
    }
}
