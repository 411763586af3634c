using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>What a strategy asks of the network in each step, worked out without building its schedule.</summary>
internal static class StepLoads
{
    /// <summary>The steps when each node's block has the given size. An allreduce gives one size, its vector's.</summary>
    public static List<StepLoad> StepsFor(this Strategy strategy, Problem problem, long[] nodeBytes)
    {
        bool allreduce = problem.Collective.IsAllreduce;
        BlockRing blocks = allreduce
            ? BlockRing.Even(nodeBytes[0], strategy.Spread.Nodes, problem.ElementBytes)
            : BlockRing.InOrder(nodeBytes, strategy.NodeOrder);
        List<StepLoad> gathering = Loads(strategy.Spread, 1, blocks, reduces: false);
        if (problem.Collective.Gathers)
        {
            return gathering;
        }

        List<StepLoad> steps =
        [
            .. gathering.Select(step => step with { Reduces = problem.Collective.Reduces }).Reverse(),
        ];
        long part = blocks.Longest(Algorithm.Multiply, 1);
        int spacing = strategy.Spread.Nodes;
        foreach ((StageKind kind, Pattern pattern) in strategy.Stages)
        {
            steps.AddRange(
                kind == StageKind.Prefix
                    ? Enumerable
                        .Range(0, pattern.Steps)
                        .Select(step =>
                            Load(pattern, spacing, step, PrefixAllreduce.MostLines(pattern, step) * part, true)
                        )
                    : Loads(pattern, spacing, BlockRing.Even(part * pattern.Nodes, pattern.Nodes, 1), reduces: true)
            );
            spacing *= pattern.Nodes;
        }

        return allreduce ? [.. steps, .. gathering] : steps;
    }

    private static List<StepLoad> Loads(Pattern pattern, int spacing, BlockRing blocks, bool reduces) =>
        [
            .. Enumerable
                .Range(0, pattern.Steps)
                .Select(step =>
                    Load(pattern, spacing, step, blocks.Longest(pattern.Algorithm, pattern.Stride(step)), reduces)
                ),
        ];

    private static StepLoad Load(Pattern pattern, int spacing, int step, long bytes, bool reduces) =>
        new(pattern.Ports(step), bytes, reduces)
        {
            Apart = spacing * pattern.Stride(step),
            Span = spacing * (pattern.Algorithm == Algorithm.Multiply ? pattern.Stride(step + 1) : pattern.Nodes),
        };
}
