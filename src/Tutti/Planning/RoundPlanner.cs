using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>
/// Cuts an operation into rounds: enough to fit the scratch budget, to stay in cache inside a node, and to overlap
/// copying with the network, and no more, because each round pays the latency again.
/// </summary>
internal sealed class RoundPlanner(
    Problem problem,
    Layout layout,
    Profile profile,
    Strategy strategy,
    Access access,
    long[] blocks
)
{
    /// <summary>Keeps every message within MPI's 32-bit counts.</summary>
    public const long LongestRoundBytes = 1 << 30;

    /// <summary>Each turn has passes of its own, so programs grow with their number.</summary>
    private const int MostTurns = 16;

    private RoundCost Cost => field ??= new RoundCost(problem, layout, profile, strategy, access, blocks);

    public (List<Pass> Passes, SlotSize Slot) Plan(long budget)
    {
        long longest = problem.LongestCount;
        if (longest == 0)
        {
            return ([], default);
        }

        if (layout.Nodes == 1 && access != Access.Staged)
        {
            return ([new Pass(1, null, blocks)], default);
        }

        int turns = 1;
        long rounds = layout.Nodes == 1 ? RoundsForCache() : RoundsForOverlap();
        ManyBlocks? many = ManyBlocks.Suits(problem, layout) ? new(problem, layout, Cost, blocks) : null;
        if (many?.Cut(rounds, LongestRoundBytes, budget) is { } cut)
        {
            return cut;
        }

        if (layout.Ranks >= ManyBlocks.FewestBlocks)
        {
            // Every try costs an array for each pass, so start near the answer.
            long scratch = Cost.SlotFor(blocks).ScratchBytes(layout, SlotSize.LeastDepth);
            long fewestRounds = scratch <= budget ? 1 : (long)Math.Ceiling(1.05 * scratch / budget);
            rounds = Math.Max(rounds, fewestRounds);
            turns = (int)Math.Min(MostTurns, (fewestRounds + longest - 1) / longest);
        }

        while (true)
        {
            List<Pass> passes = InTurns(Cut(Math.Min(rounds, longest)), turns);
            SlotSize slot = passes.Aggregate(default(SlotSize), (most, pass) => most.Max(Cost.SlotFor(pass.Lengths)));
            double longestMessage = passes.Max(pass => pass.Lengths.Sum());
            if (problem.Flow == Flow.Transpose)
            {
                longestMessage = Math.Max(longestMessage, slot.NodeBytes);
            }

            double excess = Math.Max(
                (double)slot.ScratchBytes(layout, SlotSize.LeastDepth) / budget,
                longestMessage / LongestRoundBytes
            );
            if (excess <= 1)
            {
                return (passes, slot);
            }

            if (rounds >= longest && turns < Math.Min(MostTurns, blocks.Length))
            {
                turns = Math.Min(2 * turns, MostTurns);
                continue;
            }

            if (rounds >= longest)
            {
                throw new ArgumentException(
                    $"The scratch budget of {budget} bytes is too small even for rounds of single elements. Expected at least {slot.ScratchBytes(layout, SlotSize.LeastDepth)}."
                );
            }

            rounds = (long)Math.Ceiling(rounds * Math.Max(excess, 1.1));
        }
    }

    /// <summary>The predicted time on several nodes, if scratch memory allows the best number of rounds.</summary>
    public double LeastSeconds() => Cost.Seconds(RoundsForOverlap());

    /// <summary>Where not even one element of every block fits, the blocks take turns. Neighbours take different ones, which keeps nodes even.</summary>
    private static List<Pass> InTurns(List<Pass> passes, int turns)
    {
        if (turns == 1)
        {
            return passes;
        }

        return
        [
            .. passes
                .SelectMany(pass => Enumerable.Range(0, turns).Select(turn => Part(pass, turn)))
                .Where(part => part.Lengths.AsSpan().ContainsAnyExcept(0)),
        ];

        Pass Part(Pass pass, int turn)
        {
            long[] lengths = new long[pass.Lengths.Length];
            for (int block = turn; block < lengths.Length; block += turns)
            {
                lengths[block] = pass.Lengths[block];
            }

            return pass with
            {
                Lengths = lengths,
            };
        }
    }

    private long RoundsForCache()
    {
        const long PageBytes = 4096;
        long chunk = Math.Max(1, profile.Node.ChunkBytes);
        if (Cost.Levels is LargeNode large)
        {
            chunk = Math.Min(large.RoundBytes, 2 * chunk);
        }
        else if (problem.Collective == Collective.Broadcast)
        {
            // The readers are idle until the first round has come.
            chunk = (chunk + 1) / 2;
        }
        else if (problem.Flow is not (Flow.Gather or Flow.Scatter))
        {
            // A share shorter than a page is all overhead, so large nodes stage more.
            chunk = Math.Max(chunk, layout.Ranks * Math.Min(chunk, PageBytes));
        }

        return Math.Max(1, (Cost.StagedBytes + chunk - 1) / chunk);
    }

    private long RoundsForOverlap()
    {
        const double WorthMoreRounds = 0.95;
        long best = 1;
        double least = Cost.Seconds(1);
        long most = Cost.TotalBytes / Math.Max(1, ShortestRoundBytes());
        for (long rounds = 2; rounds <= most; rounds = NextToTry(rounds))
        {
            double seconds = Cost.Seconds(rounds);
            if (seconds < WorthMoreRounds * least)
            {
                best = rounds;
                least = seconds;
            }
        }

        return best;
    }

    /// <summary>A pipeline must fill before it is at full speed, and short rounds fill it sooner.</summary>
    private long ShortestRoundBytes()
    {
        long chunk = profile.Node.ChunkBytes;
        if (strategy.IsPipeline)
        {
            return chunk / 4;
        }

        return Math.Min(Cost.HasTree ? chunk : 2 * chunk, Cost.Levels?.RoundBytes ?? long.MaxValue);
    }

    /// <summary>The time of a tree or pipeline hangs on the length of its messages, so it also tries 3, 6, 12 rounds and so on.</summary>
    private long NextToTry(long rounds)
    {
        if (!Cost.HasTree && !strategy.IsPipeline)
        {
            return 2 * rounds;
        }

        return long.IsPow2(rounds) ? rounds / 2 * 3 : rounds / 3 * 4;
    }

    /// <summary>One pass of equal rounds, and passes for what it leaves over.</summary>
    private List<Pass> Cut(long rounds)
    {
        if (rounds == 1)
        {
            return [new Pass(1, null, blocks)];
        }

        var passes = new List<Pass>();
        long[] leftOfBlocks = blocks;
        long roundBytes = (blocks.Sum() + rounds - 1) / rounds;
        long element = problem.ElementBytes;
        while (true)
        {
            long[] lengths = new long[blocks.Length];
            long lastLeft = 0;
            long length = 0;
            long leftBytes = 0;
            long longestLeft = 0;
            bool even = true;
            for (int block = 0; block < blocks.Length; block++)
            {
                // Neighbours are mostly equal, and divisions would be most of the work on a million ranks.
                long left = leftOfBlocks[block];
                if (left != lastLeft)
                {
                    length = Slice(left / element, rounds);
                    lastLeft = left;
                }

                lengths[block] = length;
                even &= length * rounds == left;
                left -= length * (rounds - 1);
                leftBytes += left;
                longestLeft = Math.Max(longestLeft, left);
            }

            passes.Add(new Pass(checked((int)(even ? rounds : rounds - 1)), passes.LastOrDefault(), lengths));
            if (even || leftBytes == 0)
            {
                return passes;
            }

            leftOfBlocks = [.. leftOfBlocks];
            for (int block = 0; block < blocks.Length; block++)
            {
                leftOfBlocks[block] -= lengths[block] * (rounds - 1);
            }

            // Many blocks that are shorter than the number of rounds can leave more than a round's worth.
            rounds =
                leftBytes <= 2 * roundBytes
                    ? 1
                    : Math.Min(longestLeft / element, (leftBytes + roundBytes - 1) / roundBytes);
        }
    }

    /// <summary>The bytes that each round takes of the elements that are left of a block.</summary>
    private long Slice(long left, long rounds)
    {
        long element = problem.ElementBytes;
        if (rounds == 1)
        {
            return left * element;
        }

        const long ShortestAlignedBytes = 1024;
        long slice = (left + rounds - 1) / rounds;
        if (SlotSize.LineBytes % element == 0 && slice * element >= ShortestAlignedBytes)
        {
            slice = SlotSize.WholeLines(slice * element) / element;
        }

        // All rounds but the last are full, so they must not take more than there is.
        return Math.Min(slice, left / (rounds - 1)) * element;
    }
}
