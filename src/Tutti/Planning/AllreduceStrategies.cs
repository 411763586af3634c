using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>
/// The candidates for an allreduce. Groups of nodes reduce-scatter the vector, the nodes that then hold the same part
/// combine it stage by stage, and the groups gather it again. Groups of one are the paper's short form, and one group
/// of all is its long form. Earlier candidates win ties.
/// </summary>
internal sealed class AllreduceStrategies(Problem problem, int nodes, PlanOptions options, CostModel model, int keep)
{
    private readonly long vectorBytes = problem.Count * problem.ElementBytes;
    private readonly int[] given = options.NodeOrder is null ? NodeOrders.Given(nodes) : [.. options.NodeOrder];

    private StageKind[] ShiftKinds =>
        options.Algorithm == Algorithm.Prefix ? [StageKind.Prefix]
        : problem.Ordering == Ordering.Free ? [StageKind.Prefix, StageKind.Gather]
        : [StageKind.Gather];

    public IEnumerable<Strategy> Candidates()
    {
        List<AllreduceStrategy> all = [.. options.Factors is null ? Searched() : WithFactors([.. options.Factors])];
        if (options.ScatterSteps is not int wanted)
        {
            return all;
        }

        int nearest = all.Min(Distance);
        return all.Where(strategy => Distance(strategy) == nearest);

        int Distance(AllreduceStrategy strategy) =>
            strategy.Spread.Nodes == nodes
                ? Math.Max(0, strategy.Spread.Steps - wanted)
                : Math.Abs(strategy.Spread.Steps - wanted);
    }

    private static Stage Exchange(int factor) =>
        new(StageKind.Exchange, Pattern.Create(Algorithm.Multiply, factor, [factor]));

    private IEnumerable<AllreduceStrategy> WithFactors(int[] factors)
    {
        bool exact = factors.Aggregate(1L, (product, factor) => product * factor) == nodes;
        foreach (Algorithm algorithm in Overrides.Algorithms(options, problem, nodes, model.MostPorts))
        {
            if (algorithm == Algorithm.Shift)
            {
                foreach (StageKind kind in ShiftKinds)
                {
                    yield return Create(Pattern.None, [new Stage(kind, Pattern.Create(algorithm, nodes, factors))]);
                }
            }

            for (
                int steps =
                    algorithm == Algorithm.Multiply ? 0
                    : exact ? 1
                    : factors.Length;
                steps <= factors.Length && options.Algorithm != Algorithm.Prefix;
                steps++
            )
            {
                int group =
                    steps == factors.Length
                        ? nodes
                        : factors[..steps].Aggregate(1, (product, factor) => product * factor);
                yield return Create(
                    Pattern.Create(algorithm, group, factors[..steps]),
                    [.. factors[steps..].Select(Exchange)]
                );
            }
        }
    }

    private IEnumerable<AllreduceStrategy> Searched()
    {
        for (int group = 1; group <= (options.Algorithm == Algorithm.Prefix ? 1 : nodes); group++)
        {
            if (nodes % group != 0)
            {
                continue;
            }

            var blocks = BlockRing.Even(vectorBytes, group, problem.ElementBytes);
            List<Stage[]> stageLists = StageLists(nodes / group, blocks.Longest(Algorithm.Multiply, 1));
            foreach (
                Algorithm algorithm in group == 1
                    ? [Algorithm.Multiply]
                    : Overrides.Algorithms(options, problem, group, model.MostPorts)
            )
            {
                var search = new FactorSearch(
                    algorithm,
                    group,
                    model.MostPorts,
                    stride => blocks.Longest(algorithm, stride),
                    (ports, bytes, stride) =>
                        (2 * model.NetworkSeconds(ports, bytes, algorithm, group, stride))
                        + model.ReduceSeconds(ports, bytes),
                    keep
                );
                foreach (Pattern spread in search.Cheapest())
                {
                    int[] order = OrderFor(spread);
                    foreach (Stage[] stages in stageLists)
                    {
                        yield return new AllreduceStrategy(spread, stages, order);
                    }
                }
            }
        }
    }

    /// <summary>The ways for some nodes to combine a part: the paper's target factor first, then every other target.</summary>
    private List<Stage[]> StageLists(int members, long partBytes)
    {
        if (members == 1)
        {
            return
            [
                [],
            ];
        }

        var lists = new List<Stage[]>();
        if (options.Algorithm is Algorithm.Auto or Algorithm.Multiply)
        {
            var seen = new List<List<int>>();
            var largePrimes = new Dictionary<int, Stage>();
            foreach (int target in Enumerable.Range(2, model.MostPorts).Prepend(model.TargetFactor))
            {
                List<int> factors = Primes.Combine(members, target);
                if (!seen.Exists(other => other.SequenceEqual(factors)))
                {
                    seen.Add(factors);
                    lists.Add([
                        .. factors.Select(factor =>
                            factor <= model.MostPorts + 1 || options.Algorithm == Algorithm.Multiply
                                ? Exchange(factor)
                                : largePrimes.GetValueOrDefault(factor)
                                    ?? (largePrimes[factor] = Shifts(ShiftKinds[0], factor, partBytes).First())
                        ),
                    ]);
                }
            }
        }

        if (options.Algorithm != Algorithm.Multiply)
        {
            lists.AddRange(
                ShiftKinds.SelectMany(kind => Shifts(kind, members, partBytes)).Select(stage => new[] { stage })
            );
        }

        return lists;
    }

    private IEnumerable<Stage> Shifts(StageKind kind, int members, long partBytes) =>
        new FactorSearch(
            Algorithm.Shift,
            members,
            model.MostPorts,
            stride => kind == StageKind.Prefix ? partBytes : Math.Min(stride, members - stride) * partBytes,
            (ports, bytes, _) => model.NetworkSeconds(ports, bytes) + model.ReduceSeconds(ports, bytes),
            keep
        )
            .Cheapest()
            .Select(pattern => new Stage(kind, pattern));

    private AllreduceStrategy Create(Pattern spread, Stage[] stages) => new(spread, stages, OrderFor(spread));

    private int[] OrderFor(Pattern spread)
    {
        bool keepsNear =
            model.Distances is not null
            && options.NodeOrder is null
            && options.Reorder != false
            && spread is { Algorithm: Algorithm.Multiply, Steps: > 1 };
        return keepsNear || problem.Ordering == Ordering.RankOrder
            ? NodeOrders.ForRankOrder(nodes, spread.Factors)
            : given;
    }
}
