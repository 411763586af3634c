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
    private readonly PatternSearch search = new(problem, nodes, options, model, keep);

    private static StepUse ThereAndBack => new(Exchanges: 2, RootedSteps: 0, Reduces: true);

    private StageKind[] ShiftKinds =>
        (options.Algorithm, problem.Ordering) switch
        {
            (Algorithm.Prefix, _) => [StageKind.Prefix],
            (_, Ordering.Free) => [StageKind.Prefix, StageKind.Gather],
            _ => [StageKind.Gather],
        };

    public IEnumerable<Strategy> Candidates()
    {
        List<AllreduceStrategy> all = [.. options.Factors is null ? Searched() : WithFactors([.. options.Factors])];
        if (options.Reproducible == true && problem.Ordering == Ordering.RankOrder)
        {
            // Gathering the vectors takes fewer messages than the one step that was asked for, and adds in the same order.
            all.AddRange(Shifts(StageKind.Gather, nodes, vectorBytes).Select(stage => Create(Pattern.None, [stage])));
        }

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

    private static int Product(int[] factors) => factors.Aggregate(1, (product, factor) => product * factor);

    private IEnumerable<AllreduceStrategy> WithFactors(int[] factors)
    {
        bool isExact = factors.Aggregate(1L, (product, factor) => product * factor) == nodes;
        foreach (Algorithm algorithm in search.Algorithms(nodes))
        {
            int leastSteps = 0;
            if (algorithm == Algorithm.Shift)
            {
                foreach (StageKind kind in ShiftKinds)
                {
                    yield return Create(Pattern.None, [new Stage(kind, Pattern.Create(algorithm, nodes, factors))]);
                }

                // Groups smaller than all nodes must divide them.
                leastSteps = isExact ? 1 : factors.Length;
            }

            for (int steps = leastSteps; steps <= factors.Length && options.Algorithm != Algorithm.Prefix; steps++)
            {
                int group = steps == factors.Length ? nodes : Product(factors[..steps]);
                var spread = Pattern.Create(algorithm, group, factors[..steps]);
                yield return Create(spread, [.. factors[steps..].Select(Exchange)]);
            }
        }
    }

    private IEnumerable<AllreduceStrategy> Searched()
    {
        int largestGroup = options.Algorithm == Algorithm.Prefix ? 1 : nodes;
        foreach (int group in Enumerable.Range(1, largestGroup).Where(group => nodes % group == 0))
        {
            var blocks = BlockRing.Even(vectorBytes, group, problem.ElementBytes);
            List<Stage[]> stageLists = StageLists(nodes / group, blocks.Longest(Algorithm.Multiply, 1));
            Algorithm[] algorithms = group == 1 ? [Algorithm.Multiply] : search.Algorithms(group);
            foreach (
                Pattern spread in algorithms.SelectMany(each => search.Cheapest(each, group, blocks, ThereAndBack))
            )
            {
                int[] order = search.OrderFor(spread);
                foreach (Stage[] stages in stageLists)
                {
                    yield return new AllreduceStrategy(spread, stages, order);
                }
            }
        }

        foreach ((Pattern spread, int[] order) in search.Folded(vectorBytes, ThereAndBack))
        {
            yield return new AllreduceStrategy(spread, [], order);
        }
    }

    /// <summary>The ways for some nodes to combine a part.</summary>
    private List<Stage[]> StageLists(int members, long partBytes)
    {
        if (members == 1)
        {
            return [Array.Empty<Stage>()];
        }

        var lists = new List<Stage[]>();
        if (options.Algorithm is Algorithm.Auto or Algorithm.Multiply)
        {
            lists.AddRange(FactorByFactor(members, partBytes));
        }

        if (options.Algorithm != Algorithm.Multiply)
        {
            IEnumerable<Stage> shifts = ShiftKinds.SelectMany(kind => Shifts(kind, members, partBytes));
            lists.AddRange(shifts.Select(stage => new[] { stage }));
        }

        return lists;
    }

    /// <summary>A stage for each factor: with the paper's target factor first, then with every other target.</summary>
    private IEnumerable<Stage[]> FactorByFactor(int members, long partBytes)
    {
        var seen = new List<List<int>>();
        var largePrimes = new Dictionary<int, Stage>();
        foreach (int target in Enumerable.Range(2, model.MostPorts).Prepend(model.TargetFactor))
        {
            List<int> factors = Primes.Combine(members, target);
            if (!seen.Exists(other => other.SequenceEqual(factors)))
            {
                seen.Add(factors);
                yield return [.. factors.Select(StageFor)];
            }
        }

        Stage StageFor(int factor)
        {
            if (factor <= model.MostPorts + 1 || options.Algorithm == Algorithm.Multiply)
            {
                return Exchange(factor);
            }

            if (!largePrimes.TryGetValue(factor, out Stage? stage))
            {
                stage = largePrimes[factor] = Shifts(ShiftKinds[0], factor, partBytes).First();
            }

            return stage;
        }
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

    private AllreduceStrategy Create(Pattern spread, Stage[] stages) => new(spread, stages, search.OrderFor(spread));
}
