using Tutti.Bytecode;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>
/// Proves the program that one-line calls and the drop-in run for a whole class of sizes, at the edges of that class.
/// The rest follows: rounds are independent and differ only in their slices; the full round is proved; and a shorter
/// one is its image under a map that keeps the order of all places, so it has no overlap, and needs no wait, that the
/// full one lacks. The edges show that the relocation is that map.
/// </summary>
internal static class ClassProof
{
    /// <summary>Returns the capacity of the call's class in elements, or null if such a call is compiled as it is.</summary>
    /// <exception cref="FlawException">The program is wrong for some size.</exception>
    public static long? Verify(
        Problem call,
        Layout layout,
        Profile profile,
        PlanOptions options,
        Func<int, long[]?>? displacementsOf = null
    )
    {
        long capacity = SizeClass.Capacity(call.LongestCount, call.ElementBytes, call.Collective.Description, layout);
        Blueprint largest = Planner.Plan(
            call with
            {
                Count = capacity,
                Counts = null,
                Displacements = null,
            },
            layout,
            profile,
            options
        );
        if (!Compiler.ServesClass(largest))
        {
            return null;
        }

        // A longer call only repeats the full round, so it stands for itself while it is cheap.
        const int MostRounds = 3;
        long slice = largest.Passes[0].Lengths.Max() / call.ElementBytes;
        if (call.LongestCount <= MostRounds * slice)
        {
            Verifier.Verify(Subject.Bind(largest, call, displacementsOf));
        }

        foreach (long count in new[] { 1, Math.Max(1, slice - 1), Math.Min(capacity, slice + 1) }.Distinct())
        {
            Verifier.Verify(Subject.Bind(largest, Edge(call, count, layout.Ranks)));
        }

        return capacity;
    }

    /// <summary>The call with so many elements in its longest block. Unequal blocks are full, empty and half full in turn.</summary>
    private static Problem Edge(Problem call, long count, int ranks)
    {
        bool isCounted = call.Collective.Description.Blocks is Blocks.CountedPerRank or Blocks.CountedPerPair;
        long[] lengths = [count, 0, count / 2];
        return call with
        {
            Count = count,
            Counts = isCounted ? [.. Enumerable.Range(0, ranks).Select(rank => lengths[rank % 3])] : null,
            Displacements = null,
        };
    }
}
