using System.Numerics;
using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Planning;

/// <summary>
/// Sorts calls into classes by their longest block. A class is planned and compiled once, for blocks of its capacity.
/// The class follows from the call alone, so the same call always rounds alike.
/// </summary>
internal static class SizeClass
{
    /// <summary>What travels in the cache line of a flag.</summary>
    private const long FlagBytes = 48;

    /// <summary>Up to here a class spans a factor of two, which costs nothing because no work is shared out.</summary>
    private const long CoarseBytes = 8 << 10;

    /// <summary>Up to here a factor of two has four classes, and beyond it eight, so that shares stay even.</summary>
    private const long MediumBytes = 128 << 10;

    /// <summary>Up to here the same holds for data that is only moved inside a node.</summary>
    private const long CoarseMovedBytes = 1 << 20;

    /// <summary>Below this many bytes in all, it does not matter how unequal the blocks are.</summary>
    private const long SkewBytes = 256 << 10;

    /// <summary>The most elements in a block of the class that a count belongs to.</summary>
    /// <param name="count">The elements in the longest block.</param>
    /// <param name="elementBytes">The size of an element.</param>
    /// <param name="collective">What the call does.</param>
    /// <param name="layout">The ranks that make it.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long Capacity(long count, int elementBytes, CollectiveDescription collective, Layout layout)
    {
        // Where a rank gives at most one block to others, all calls that fit a flag's line are alike.
        bool givesOneBlock = layout.Ranks <= 2 || collective.Blocks is Blocks.OneVector or Blocks.OneAtRoot;
        long bytes = count * elementBytes;
        if (bytes <= FlagBytes && (givesOneBlock || bytes > 32))
        {
            // Most elements are spared the division.
            return BitOperations.IsPow2(elementBytes)
                ? FlagBytes >> BitOperations.Log2((uint)elementBytes)
                : FlagBytes / elementBytes;
        }

        long power = (long)BitOperations.RoundUpToPowerOf2((ulong)count);
        if (
            bytes <= CoarseBytes
            || (bytes <= CoarseMovedBytes && layout.Nodes == 1 && collective.Combines == Combining.Nothing)
        )
        {
            return power;
        }

        long step = Math.Max(1, power >> (bytes <= MediumBytes ? 3 : 4));
        return (count + step - 1) & -step;
    }

    /// <summary>Whether a plan for equal blocks would suit some counts so badly that they are compiled as they are.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool IsSkewed(long longestBytes, long totalBytes, int blocks) =>
        longestBytes * blocks > Math.Max(SkewBytes, 3 * totalBytes);

    /// <summary>Whether padding the blocks of an alltoallv to the longest would more than quadruple them.</summary>
    public static bool IsSparse(double longest, double total, double blocks) => longest * blocks > 4 * total;
}
