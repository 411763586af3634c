using Tutti.Model;

namespace Tutti.Groups;

/// <summary>Checks the arguments of the public API. The names in its errors are those of the public parameters.</summary>
internal static class CallCheck
{
    public static void Validate(in Call call, int rank, int size)
    {
        Collective collective = call.Collective;
        Require(
            !collective.Reduces || call.Kernel is not null,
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
        long total =
            collective.IsAllreduce || collective is Collective.Broadcast or Collective.Reduce
                ? call.Count
                : call.Count * size;
        if (collective.HasCounts)
        {
            total = Total(call.Counts, "counts", size);
        }

        if (!call.Displacements.IsEmpty && (!collective.OnlyRootHoldsAll || rank == call.Root))
        {
            Total(call.Displacements, "displacements", size);
            total = Extent(call.Counts.ToArray(), call.Displacements.ToArray(), mayOverlap: !collective.Gathers);
        }

        Require(
            total <= int.MaxValue,
            collective.HasCounts ? "counts" : "count",
            $"All blocks together take {total} elements. Expected at most {int.MaxValue}, which is what a span holds: use a larger element.",
            outOfRange: true
        );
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

    private static long Total(ReadOnlySpan<int> numbers, string name, int size)
    {
        Require(
            numbers.Length == size,
            name,
            $"The length of '{name}' is {numbers.Length}. Expected {size}, one for each rank."
        );
        long total = 0;
        for (int index = 0; index < size; total += numbers[index++])
        {
            if (numbers[index] < 0)
            {
                throw new ArgumentOutOfRangeException(
                    name,
                    $"{name}[{index}] is {numbers[index]}. Expected 0 or more."
                );
            }
        }

        return total;
    }

    private static long Extent(int[] counts, int[] displacements, bool mayOverlap)
    {
        long end = 0;
        int last = 0;
        foreach (
            int block in Enumerable
                .Range(0, counts.Length)
                .Where(block => counts[block] > 0)
                .OrderBy(block => displacements[block])
        )
        {
            if (displacements[block] < end && !mayOverlap)
            {
                throw new ArgumentException(
                    $"displacements[{block}] is {displacements[block]}, inside the block of rank {last}. Expected at least {end}, so that they do not overlap.",
                    nameof(displacements)
                );
            }

            end = Math.Max(end, (long)displacements[block] + counts[block]);
            last = block;
        }

        return end;
    }
}
