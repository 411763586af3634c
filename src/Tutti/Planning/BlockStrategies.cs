using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>The candidates for allgatherv, reduce-scatter and what is derived from them. Earlier ones win ties.</summary>
internal static class BlockStrategies
{
    public static IEnumerable<Strategy> For(
        Problem problem,
        long[] nodeBytes,
        PlanOptions options,
        CostModel model,
        int keep
    )
    {
        int nodes = nodeBytes.Length;
        bool inRankOrder = problem.Ordering == Ordering.RankOrder;
        bool reorders =
            !inRankOrder
            && options.NodeOrder is null
            && options.Reorder != false
            && problem.Collective.Description.Blocks != Blocks.OneAtRoot
            && nodeBytes.AsSpan().ContainsAnyExcept(nodeBytes[0]);
        bool keepsNear = model.Distances is not null && options.NodeOrder is null && options.Reorder != false;
        int[] given = options.NodeOrder is null ? NodeOrders.Given(nodes) : [.. options.NodeOrder];

        // The order depends on the factors and the factors on the order, so search on a balanced order too.
        BlockRing[] rings = reorders
            ? [BlockRing.InOrder(nodeBytes, NodeOrders.Paired(nodeBytes, [])), BlockRing.InOrder(nodeBytes, given)]
            : [BlockRing.InOrder(nodeBytes, given)];
        var patterns = new List<Pattern>();
        foreach (Algorithm algorithm in Overrides.Algorithms(options, problem, nodes, model.MostPorts))
        {
            foreach (
                Pattern pattern in options.Factors is null
                    ? rings.SelectMany(ring => Search(algorithm, ring))
                    : [Pattern.Create(algorithm, nodes, [.. options.Factors])]
            )
            {
                if (!patterns.Exists(pattern.SameAs))
                {
                    patterns.Add(pattern);
                }
            }
        }

        foreach (Pattern pattern in patterns)
        {
            if (reorders)
            {
                yield return new BlockStrategy(
                    problem.Collective,
                    pattern,
                    NodeOrders.Paired(nodeBytes, pattern.Factors)
                );
            }

            yield return new BlockStrategy(
                problem.Collective,
                pattern,
                inRankOrder ? NodeOrders.ForRankOrder(nodes, pattern.Factors) : given
            );
            if (keepsNear && !inRankOrder && pattern is { Algorithm: Algorithm.Multiply, Steps: > 1 })
            {
                yield return new BlockStrategy(
                    problem.Collective,
                    pattern,
                    NodeOrders.ForRankOrder(nodes, pattern.Factors)
                );
            }
        }

        IEnumerable<Pattern> Search(Algorithm algorithm, BlockRing ring) =>
            new FactorSearch(
                algorithm,
                nodes,
                model.MostPorts,
                stride => ring.Longest(algorithm, stride),
                (ports, bytes, stride) =>
                    model.NetworkSeconds(ports, bytes, algorithm, nodes, stride)
                    + (problem.Collective.Reduces ? model.ReduceSeconds(ports, bytes) : 0),
                keep
            ).Cheapest();
    }
}
