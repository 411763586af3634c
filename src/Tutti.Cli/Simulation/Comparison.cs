using Tutti.Cli.Frame;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>A strategy and its simulated time.</summary>
internal sealed record SimulatedPlan(Strategy Strategy, double Seconds);

/// <summary>One workload on one layout.</summary>
/// <param name="Workload">The collective and its size.</param>
/// <param name="Layout">The ranks.</param>
/// <param name="Chosen">The planner's choice.</param>
/// <param name="InGivenOrder">Its choice when it may not reorder the nodes, if their blocks are unequal.</param>
/// <param name="RunnersUp">The next best strategies by the planner's estimate.</param>
/// <param name="Peers">What came of each peer's model.</param>
internal sealed record ComparisonRow(
    Workload Workload,
    Layout Layout,
    SimulatedPlan Chosen,
    SimulatedPlan? InGivenOrder,
    SimulatedPlan[] RunnersUp,
    (Peer Peer, Outcome Outcome)[] Peers
)
{
    /// <summary>How many times as fast Tutti is as the best peer that finished.</summary>
    public double? Speedup =>
        Chosen.Seconds == 0
            ? null
            : Peers.Where(peer => peer.Outcome.Ending == Ending.Finished).Min(peer => (double?)peer.Outcome.Seconds)
                / Chosen.Seconds;
}

/// <summary>Simulates Tutti and its peers on one layout.</summary>
internal sealed class Comparison(SimGrid simGrid, Platform platform, Layout layout, Action<string> announce)
{
    private readonly int[] nodeOfRank = [.. Enumerable.Range(0, layout.Ranks).Select(layout.NodeOf)];

    /// <summary>The rows so far. A peer that ran out of time in one would only use the time up again on more ranks or bytes.</summary>
    public required IReadOnlyList<ComparisonRow> Earlier { get; init; }

    public required Peer[] Peers { get; init; }

    public required int? PeerLimitSeconds { get; init; }

    public required int RunnersUp { get; init; }

    /// <summary>The profile to plan with, or null for <see cref="Measured"/>.</summary>
    public Profile? GivenProfile { get; init; }

    /// <summary>The platform's profile, which sets what both sides are charged inside a node.</summary>
    public Profile Measured
    {
        get
        {
            if (field is null)
            {
                announce($"{layout}: measuring the ports");
                field = new Survey(simGrid, platform, layout).Measure();
            }

            return field;
        }
    }

    public ComparisonRow Run(Workload workload, Problem problem, PlanOptions options)
    {
        Profile profile = GivenProfile ?? Measured;
        bool mayReorder =
            workload.Counts is not null
            && options is { Reorder: not false, NodeOrder: null }
            && Planner.NodeBytes(problem, layout, problem.BlockBytes(layout.Ranks)).Distinct().Count() > 1;
        return new ComparisonRow(
            workload,
            layout,
            Simulate("tutti", options, null),
            mayReorder ? Simulate("tutti without reordering", options with { Reorder = false }, null) : null,
            RunnersUp == 0
                ? []
                :
                [
                    .. Planner
                        .RunnersUp(problem, layout, profile, options, RunnersUp)
                        .Select((strategy, index) => Simulate($"runner-up {index + 1}", options, strategy)),
                ],
            [.. Peers.Select(peer => (peer, Ask(peer, workload)))]
        );

        SimulatedPlan Simulate(string name, PlanOptions chosen, Strategy? strategy)
        {
            Blueprint blueprint = Planner.Plan(problem, layout, profile, chosen, strategy);
            var replay = new Replay(platform, nodeOfRank, Rehearsal.Of(blueprint, Measured));
            Announce(workload, name);
            return new SimulatedPlan(blueprint.Strategy, simGrid.Run(replay).Required("Tutti's trace").Seconds);
        }
    }

    private Outcome Ask(Peer peer, Workload workload)
    {
        if (
            Earlier.Any(row =>
                row.Layout.Ranks <= layout.Ranks
                && row.Workload.Bytes <= workload.Bytes
                && Array.Exists(row.Peers, each => each.Peer == peer && each.Outcome.Ending == Ending.OutOfTime)
            )
        )
        {
            return new Outcome(Ending.NotTried);
        }

        Announce(workload, peer.Name);
        return simGrid.Run(
            new Replay(platform, nodeOfRank, Peer.TraceOf(workload, layout.Ranks, Measured.Node))
            {
                Setting = peer.Setting,
                LimitSeconds = PeerLimitSeconds,
            }
        );
    }

    private void Announce(Workload workload, string who) =>
        announce($"{layout}, {ByteSize.Format(workload.Bytes)} bytes: {who}");
}
