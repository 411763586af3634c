using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>The candidates for a scan.</summary>
internal static class ScanStrategies
{
    public static IEnumerable<Strategy> For(NodeData data, PlanOptions options, CostModel model, int keep)
    {
        int nodes = data.Layout.Nodes;
        var search = new FactorSearch(Algorithm.Shift, nodes, model.MostPorts, _ => data.Bytes, StepSeconds, keep);
        IEnumerable<Pattern> patterns = options.Factors is null
            ? search.Cheapest()
            : [Pattern.Create(Algorithm.Shift, nodes, [.. options.Factors])];
        return patterns.Select(pattern => new DoublingScan(pattern, NodeOrders.Given(nodes)));

        double StepSeconds(int ports, long bytes, int stride) =>
            model.NetworkSeconds(ports, bytes) + model.ReduceSeconds(ports, bytes);
    }
}
