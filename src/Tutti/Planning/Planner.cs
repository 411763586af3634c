using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>Chooses how an operation runs. It is pure, so every rank comes to the same answer alone.</summary>
internal static class Planner
{
    /// <summary>Plans with the cheapest strategy, or with the one given, such as a runner-up.</summary>
    /// <exception cref="ArgumentException">The options do not fit the layout or the operation.</exception>
    public static Blueprint Plan(
        Problem problem,
        Layout layout,
        Profile profile,
        PlanOptions options,
        Strategy? strategy = null
    )
    {
        (problem, layout) = Prepare(problem, layout, options);
        strategy ??= Ranked(problem, layout, profile, options, keep: 1).First();
        Access access = AccessFor(problem, layout, profile.Node);
        long budget = options.ScratchBytes ?? Overrides.DefaultScratchBytes;
        (List<Pass> passes, SlotSize slot) = new RoundPlanner(problem, layout, profile, strategy, access).Plan(budget);
        return new Blueprint(problem, layout, profile, strategy, access, passes, slot, budget);
    }

    /// <summary>The next cheapest strategies after the one that <see cref="Plan"/> takes.</summary>
    public static List<Strategy> RunnersUp(
        Problem problem,
        Layout layout,
        Profile profile,
        PlanOptions options,
        int count
    )
    {
        (problem, layout) = Prepare(problem, layout, options);
        List<Strategy> distinct = [Ranked(problem, layout, profile, options, keep: 1).First()];
        foreach (Strategy strategy in Ranked(problem, layout, profile, options, keep: count + 1))
        {
            if (distinct.Count <= count && !distinct.Exists(strategy.RunsLike))
            {
                distinct.Add(strategy);
            }
        }

        return distinct[1..];
    }

    /// <summary>Adds up the blocks of each node's ranks. An allreduce keeps its one block.</summary>
    public static long[] NodeBytes(Problem problem, Layout layout, long[] blockBytes)
    {
        if (problem.Collective.IsAllreduce)
        {
            return blockBytes;
        }

        long[] bytes = new long[layout.Nodes];
        for (int node = 0; node < bytes.Length; node++)
        {
            long sum = 0;
            foreach (int rank in layout.RanksOf(node))
            {
                sum += blockBytes[rank];
            }

            bytes[node] = sum;
        }

        return bytes;
    }

    private static (Problem, Layout) Prepare(Problem problem, Layout layout, PlanOptions options)
    {
        if (problem.Ordering == Ordering.SameTree && options.AllowRankDependentRounding)
        {
            problem = problem with { Ordering = Ordering.Free };
        }

        layout = problem.Ordering == Ordering.RankOrder ? layout.InRuns() : layout;
        Overrides.Check(options, problem, layout.Nodes);
        return (problem, layout);
    }

    private static IEnumerable<Strategy> Ranked(
        Problem problem,
        Layout layout,
        Profile profile,
        PlanOptions options,
        int keep
    )
    {
        if (layout.Nodes == 1)
        {
            return [new Strategy(Pattern.None, [], [0])];
        }

        var model = new CostModel(layout, profile);
        long[] nodeBytes = NodeBytes(problem, layout, problem.BlockBytes(layout.Ranks));
        IEnumerable<Strategy> candidates = problem.Collective.IsAllreduce
            ? new AllreduceStrategies(problem, layout.Nodes, options, model, keep).Candidates()
            : BlockStrategies.For(problem, nodeBytes, options, model, keep);

        // Whole picoseconds, so that rounding does not break a tie that the order of the candidates should.
        return candidates
            .Select(strategy => model.Priced(strategy, problem, nodeBytes))
            .OrderBy(strategy => Math.Round(strategy.Seconds * 1e12));
    }

    private static Access AccessFor(Problem problem, Layout layout, NodeProfile node)
    {
        if (layout.Ranks == 1)
        {
            return Access.Direct;
        }

        // Blocks for other nodes must be merged in scratch memory anyway, and only a scatterv's root knows where its blocks lie.
        bool reduces = problem.Collective.Reduces;
        if (problem.Collective == Collective.Scatterv || (layout.Nodes > 1 && !reduces))
        {
            return Access.Staged;
        }

        long longest = (problem.Counts?.Max() ?? problem.Count) * problem.ElementBytes;
        return problem.Access switch
        {
            Access.Direct when longest >= node.DirectBytes => Access.Direct,
            Access.SingleCopy when !reduces && longest >= node.SingleCopyBytes => Access.SingleCopy,
            _ => Access.Staged,
        };
    }
}
