using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Simulation;

/// <summary>What may be spent on a peer.</summary>
/// <param name="LimitSeconds">The processor time for one run, or null for no limit.</param>
/// <param name="IsCacheOnly">Whether a peer that is not in the cache is left out.</param>
internal sealed record PeerBudget(int? LimitSeconds, bool IsCacheOnly = false);

/// <summary>A layout on a simulated platform, where plans and peers are timed under the same charges.</summary>
internal sealed class Cluster(SimGrid simGrid, Platform platform, Layout layout)
{
    private readonly int[] nodeOfRank = [.. Enumerable.Range(0, layout.Ranks).Select(layout.NodeOf)];
    private readonly Survey survey = new(simGrid, platform, layout);

    public Platform Platform => platform;

    public Layout Layout => layout;

    /// <summary>What both sides are charged inside a node.</summary>
    public NodeProfile Rates => field ??= survey.MeasureNode();

    public Profile Profile => field ??= new Profile(survey.MeasurePorts(), Rates);

    public BestRoute? BestRoute => field ??= survey.FindBestRoute();

    public double Time(Blueprint blueprint) => Time(TraceCompiler.Compile(blueprint, Rates));

    public double Time(Trace trace) =>
        simGrid
            .Run(new SimGridJob(platform, nodeOfRank, SimulatedProgram.Player, trace.ToBytes()))
            .Required("Tutti's trace")
            .DefaultIfEmpty()
            .Max();

    /// <summary>A peer's time counts only if its result is right, at this size or, where that takes too much memory, a small one.</summary>
    public Outcome Time(Peer peer, PeerCall call, PeerBudget budget)
    {
        if (call.ObstacleTo(peer.Method, layout) is string obstacle)
        {
            return new Outcome(Ending.NotTried) { Complaint = obstacle };
        }

        if (!call.IsChecked && Time(peer, call.Small, budget) is { Ending: not Ending.Finished } failed)
        {
            return failed;
        }

        var job = new SimGridJob(platform, nodeOfRank, SimulatedProgram.Peer, call.ToInput(peer.Method, layout, Rates))
        {
            Setting = peer.Setting,
            LimitSeconds = budget.LimitSeconds,
        };
        if (budget.IsCacheOnly)
        {
            return simGrid.Recall(job) ?? new Outcome(Ending.NotTried) { Complaint = "It is not in the cache." };
        }

        return simGrid.Run(job);
    }
}
