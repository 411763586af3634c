using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>What a strategy does with each step of a pattern, which is what the step costs it.</summary>
/// <param name="Exchanges">How often all nodes send on all ports.</param>
/// <param name="RootedSteps">How often only the messages to or from a root are sent.</param>
/// <param name="Reduces">Whether what arrives is reduced, once.</param>
internal readonly record struct StepUse(int Exchanges, int RootedSteps, bool Reduces);

/// <summary>Finds the cheapest patterns that the options allow, and the order of the nodes for each.</summary>
internal sealed class PatternSearch(Problem problem, int nodes, PlanOptions options, CostModel model, int keep)
{
    /// <summary>Switches mostly serve a multiple of this many nodes, so the groups of such a core can stay under one.</summary>
    private const int CoreMultiple = 4;

    public int[] GivenOrder { get; } = options.NodeOrder is null ? NodeOrders.Given(nodes) : [.. options.NodeOrder];

    /// <summary>Whether far nodes are slower to reach, and the planner may reorder the nodes for that.</summary>
    public bool KeepsNear => model.Distances is not null && options.NodeOrder is null && options.Reorder != false;

    /// <summary>The nodes that <see cref="FoldedMultiplying"/> keeps in its core: the most that split into factors with enough ports.</summary>
    public static int CoreNodes(int nodes, int mostPorts)
    {
        int core = nodes - (nodes % CoreMultiple);
        while (Primes.Of(core).Exists(prime => prime > mostPorts + 1))
        {
            core -= CoreMultiple;
        }

        return core;
    }

    public Algorithm[] Algorithms(int members) => Overrides.Algorithms(options, problem, members, model.MostPorts);

    /// <summary>The patterns over all nodes for some blocks, with the forced factors if there are any.</summary>
    public IEnumerable<Pattern> Allowed(Algorithm algorithm, BlockRing ring, StepUse use) =>
        options.Factors is null
            ? Cheapest(algorithm, nodes, ring, use)
            : [Pattern.Create(algorithm, nodes, [.. options.Factors])];

    public IEnumerable<Pattern> Cheapest(Algorithm algorithm, int members, BlockRing ring, StepUse use) =>
        new FactorSearch(
            algorithm,
            members,
            model.MostPorts,
            stride => ring.Longest(algorithm, stride),
            (ports, bytes, stride) => StepSeconds(use, algorithm, members, ports, bytes, stride),
            keep
        ).Cheapest();

    /// <summary>Patterns with a few nodes folded into a core. They pay only where distance matters.</summary>
    /// <param name="totalBytes">All blocks together.</param>
    /// <param name="use">What the steps are for.</param>
    /// <param name="rootNode">A node that must be in the core.</param>
    public IEnumerable<(Pattern Pattern, int[] Order)> Folded(long totalBytes, StepUse use, int rootNode = 0)
    {
        bool isFree = options is { Algorithm: Algorithm.Auto, Factors: null } && problem.Ordering != Ordering.RankOrder;
        int core = isFree && KeepsNear ? CoreNodes(nodes, model.MostPorts) : 0;
        if (core == 0 || core == nodes)
        {
            yield break;
        }

        var ring = BlockRing.Even(totalBytes, core, elementBytes: 1);
        var search = new FactorSearch(
            Algorithm.Multiply,
            core,
            model.MostPorts,
            stride => ring.Longest(Algorithm.Multiply, stride),
            FoldedStepSeconds,
            keep
        );
        foreach (Pattern inner in search.Cheapest().Where(inner => FoldedMultiplying.Fits(nodes, inner)))
        {
            int[] order = [.. NodeOrders.ForRankOrder(core, inner.Factors), .. GivenOrder[core..]];
            if (rootNode >= core)
            {
                (order[core - 1], order[rootNode]) = (order[rootNode], order[core - 1]);
            }

            var pattern = new FoldedMultiplying(nodes, inner);
            yield return (pattern, pattern.Interleave(order));
        }

        double FoldedStepSeconds(int ports, long bytes, int stride)
        {
            bool isLast = stride * (ports + 1) == core;
            double feedingExtras = isLast ? use.Exchanges * model.FoldedSeconds(1, bytes) : 0;
            return StepSeconds(use, Algorithm.Multiply, core, ports, bytes, stride) + feedingExtras;
        }
    }

    /// <summary>The order for a pattern over the parts of a vector.</summary>
    public int[] OrderFor(Pattern pattern)
    {
        bool gainsFromNearness = KeepsNear && pattern is { Algorithm: Algorithm.Multiply, Steps: > 1 };
        return gainsFromNearness || problem.Ordering == Ordering.RankOrder
            ? NodeOrders.ForRankOrder(nodes, pattern.Factors)
            : GivenOrder;
    }

    private double StepSeconds(StepUse use, Algorithm algorithm, int members, int ports, long bytes, int stride)
    {
        double exchanging = use.Exchanges == 0 ? 0 : model.NetworkSeconds(ports, bytes, algorithm, members, stride);
        double rooted = use.RootedSteps == 0 ? 0 : model.RootedSeconds(ports, bytes);
        double reducing = use.Reduces ? model.ReduceSeconds(ports, bytes) : 0;
        return (use.Exchanges * exchanging) + (use.RootedSteps * rooted) + reducing;
    }
}
