using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>
/// Cuts an operation into rounds: enough to fit the scratch budget, to stay in cache inside a node, and to overlap
/// copying with the network, and no more, because each round pays the latency again.
/// </summary>
internal sealed class RoundPlanner(Problem problem, Layout layout, Profile profile, Strategy strategy, Access access)
{
    /// <summary>Keeps every message within MPI's 32-bit counts.</summary>
    private const long LongestRoundBytes = 1 << 30;

    /// <summary>Each turn has passes of its own, so programs grow with their number.</summary>
    private const int MostTurns = 16;

    private readonly long[] blocks = problem.BlockBytes(layout.Ranks);

    private long[] Beginnings => field ??= new long[blocks.Length];

    private long TotalBytes => field > 0 ? field : field = blocks.Sum();

    private long LongestBytes => field > 0 ? field : field = blocks.Max();

    public (List<Pass> Passes, SlotSize Slot) Plan(long budget)
    {
        long longest = LongestBytes / problem.ElementBytes;
        if (longest == 0)
        {
            return ([], default);
        }

        if (layout.Nodes == 1 && access != Access.Staged)
        {
            return ([new Pass(1, Beginnings, blocks)], default);
        }

        int turns = 1;
        long rounds = layout.Nodes == 1 ? RoundsForCache() : RoundsForOverlap();
        while (true)
        {
            List<Pass> passes = InTurns(Cut(Math.Min(rounds, longest)), turns);
            SlotSize slot = passes.Aggregate(default(SlotSize), (most, pass) => most.Max(SlotFor(pass.Lengths)));
            double excess = Math.Max(
                (double)slot.ScratchBytes(layout, SlotSize.LeastDepth) / budget,
                (double)passes.Max(pass => pass.Lengths.Sum()) / LongestRoundBytes
            );
            if (excess <= 1)
            {
                return (passes, slot);
            }

            if (rounds >= longest && turns < Math.Min(MostTurns, blocks.Length))
            {
                turns *= 2;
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

    /// <summary>The predicted time when two rounds are in flight: the slower of network and node sets the pace.</summary>
    public double Seconds(long rounds)
    {
        NodeProfile node = profile.Node;
        double total = TotalBytes;
        double longest = LongestBytes;
        double inside =
            layout.LargestNode == 1 && layout.Nodes > 1
                ? 0
                : (2 * node.FlagSeconds)
                    + (
                        (
                            problem.Collective.Reduces
                                ? (total / node.ReduceBytesPerSecond)
                                    + (((access == Access.Staged ? total : 0) + longest) / node.CopyBytesPerSecond)
                                : (total + (access == Access.Staged ? longest : 0)) / node.CopyBytesPerSecond
                        ) / rounds
                    );
        if (layout.Nodes == 1)
        {
            return rounds * inside;
        }

        var model = new CostModel(layout, profile);
        double between =
            (strategy.ReduceSeconds / rounds) + strategy.Steps.Sum(step => model.RoundSeconds(step, rounds));
        return (rounds * Math.Max(inside, between)) + Math.Min(inside, between);
    }

    /// <summary>Where not even one element of every block fits, the blocks take turns. Neighbours take different ones, which keeps nodes even.</summary>
    private static List<Pass> InTurns(List<Pass> passes, int turns)
    {
        return turns == 1
            ? passes
            :
            [
                .. from pass in passes
                from turn in Enumerable.Range(0, turns)
                let part = Part(pass, turn)
                where part.Lengths.AsSpan().ContainsAnyExcept(0)
                select part,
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
        // A share shorter than a page is all overhead, so large nodes stage more.
        long chunk = Math.Max(1, profile.Node.ChunkBytes),
            staged = LongestBytes;
        if (problem.Collective.Reduces)
        {
            chunk = Math.Max(chunk, layout.Ranks * Math.Min(chunk, 4096));
            staged = TotalBytes - (blocks.Length > 1 ? blocks.Min() : 0);
        }

        return Math.Max(1, (staged + chunk - 1) / chunk);
    }

    private long RoundsForOverlap()
    {
        const double WorthMoreRounds = 0.95;
        long best = 1;
        double least = Seconds(1);
        for (long rounds = 2, most = TotalBytes / Math.Max(1, 2 * profile.Node.ChunkBytes); rounds <= most; rounds *= 2)
        {
            double seconds = Seconds(rounds);
            (best, least) = seconds < WorthMoreRounds * least ? (rounds, seconds) : (best, least);
        }

        return best;
    }

    /// <summary>One pass of equal rounds, and passes for what it leaves over.</summary>
    private List<Pass> Cut(long rounds)
    {
        if (rounds == 1)
        {
            return [new Pass(1, Beginnings, blocks)];
        }

        var passes = new List<Pass>();
        long[] starts = Beginnings;
        long roundBytes = (TotalBytes + rounds - 1) / rounds;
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
                long left = blocks[block] - starts[block];
                (lastLeft, length) = (left, left == lastLeft ? length : Slice(left / element, rounds));
                lengths[block] = length;
                even &= length * rounds == left;
                left -= length * (rounds - 1);
                leftBytes = leftBytes + left;
                longestLeft = Math.Max(longestLeft, left);
            }

            passes.Add(new Pass(checked((int)(even ? rounds : rounds - 1)), starts, lengths));
            if (even || leftBytes == 0)
            {
                return passes;
            }

            starts = [.. starts];
            for (int block = 0; block < blocks.Length; block++)
            {
                starts[block] += lengths[block] * (rounds - 1);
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
        long slice = (left + rounds - 1) / rounds;
        long aligned =
            SlotSize.LineBytes % element == 0 && slice * element >= 1024
                ? SlotSize.WholeLines(slice * element) / element
                : slice;
        return element
            * (
                rounds == 1 ? left
                : aligned * (rounds - 1) <= left ? aligned
                : left / (rounds - 1)
            );
    }

    /// <summary>An upper bound on what the compiler lays out in a slot, which every node can work out alone.</summary>
    private SlotSize SlotFor(long[] lengths)
    {
        const int Line = SlotSize.LineBytes;
        long total = lengths.Sum();
        bool reduces = problem.Collective.Reduces;
        long rankBytes = reduces && layout.LargestNode > 1 && access == Access.Staged ? total + Line : Line;
        if (layout.Nodes == 1 || !reduces)
        {
            return new SlotSize(total + Line, rankBytes);
        }

        List<StepLoad> steps = strategy.StepsFor(problem, Planner.NodeBytes(problem, layout, lengths));
        long arriving = steps.Sum(step => step.Reduces ? (step.Ports + 2) * (step.LongestMessageBytes + Line) : 0);
        return new SlotSize((2 * (total + Line)) + arriving, rankBytes);
    }
}
