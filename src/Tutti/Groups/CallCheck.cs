using System.Buffers;
using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>Checks the arguments of the public API, allocating nothing if they are good. Errors name the public parameters.</summary>
internal static class CallCheck
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Validate(in Call call, int size)
    {
        CollectiveDescription description = call.Collective.Description;
        long total = description.Blocks switch
        {
            Blocks.CountedPerRank when call.Displacements.IsEmpty => Total(call.Counts, "counts", size),
            Blocks.CountedPerRank => Extent(call, size, mayOverlap: description.Flow != Flow.Gather),
            Blocks.EqualPerRank or Blocks.EqualPerPair => call.Count * size,
            _ => call.Count,
        };
        bool lacksKernel = description.Combines != Combining.Nothing && call.Kernel is null;
        if (lacksKernel || (uint)call.Root >= (uint)size || (ulong)total > int.MaxValue)
        {
            Refuse(call, size, total);
        }
    }

    public static void Require(bool condition, string parameter, string message, bool outOfRange = false)
    {
        if (!condition)
        {
            throw outOfRange
                ? new ArgumentOutOfRangeException(parameter, message)
                : new ArgumentException(message, parameter);
        }
    }

    /// <summary>The sum of an array that must hold a number of 0 or more for each rank.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static long Total(ReadOnlySpan<int> numbers, string name, int size)
    {
        long total = 0;
        int signs = 0;
        foreach (int number in numbers)
        {
            total += number;
            signs |= number;
        }

        if (numbers.Length != size || signs < 0)
        {
            Refuse(numbers, name, size);
        }

        return total;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Refuse(ReadOnlySpan<int> numbers, string name, int size)
    {
        Require(
            numbers.Length == size,
            name,
            $"The length of '{name}' is {numbers.Length}. Expected {size}, one for each rank."
        );
        int index = numbers.IndexOfAnyInRange(int.MinValue, -1);
        throw new ArgumentOutOfRangeException(name, $"{name}[{index}] is {numbers[index]}. Expected 0 or more.");
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Refuse(in Call call, int size, long total)
    {
        Require(
            !call.Collective.Reduces || call.Kernel is not null,
            "reduction",
            $"The reduction does not apply to elements of type {call.Type}. Expected one that does, or one of your own from Reducer.Of."
        );
        Require(
            call.Root >= 0 && call.Root < size,
            "root",
            $"The root is {call.Root}. Expected a rank from 0 to {size - 1}.",
            outOfRange: true
        );
        Require(call.Count >= 0, "count", $"The count is {call.Count}. Expected 0 or more.", outOfRange: true);
        throw new ArgumentOutOfRangeException(
            call.Collective.HasCounts ? "counts" : "count",
            $"All blocks together take {total} elements. Expected at most {int.MaxValue}, which is what a span holds: use a larger element."
        );
    }

    /// <summary>Where the last of some displaced blocks ends.</summary>
    private static long Extent(in Call call, int size, bool mayOverlap)
    {
        Total(call.Counts, "counts", size);
        Total(call.Displacements, "displacements", size);
        long[] rented = ArrayPool<long>.Shared.Rent(size);
        Span<long> byPlace = rented.AsSpan(0, size);
        for (int block = 0; block < size; block++)
        {
            byPlace[block] = ((long)call.Displacements[block] << 32) + block;
        }

        byPlace.Sort();
        long end = 0;
        int last = 0;
        foreach (long entry in byPlace)
        {
            int block = (int)entry;
            long start = call.Displacements[block];
            if (call.Counts[block] == 0)
            {
                continue;
            }

            if (start < end && !mayOverlap)
            {
                Require(
                    false,
                    "displacements",
                    $"displacements[{block}] is {start}, inside the block of rank {last}. Expected at least {end}, so that they do not overlap."
                );
            }

            end = Math.Max(end, start + call.Counts[block]);
            last = block;
        }

        ArrayPool<long>.Shared.Return(rented);
        return end;
    }
}
