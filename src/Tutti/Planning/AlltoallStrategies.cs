using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>The candidates for an all-to-all: rank to rank, node to node, and Bruck's with the cheapest factors.</summary>
internal static class AlltoallStrategies
{
    /// <summary>Merging does not pay if the budget cuts blocks into slices shorter than this.</summary>
    private const long ShortestSlice = 64;

    public static IEnumerable<Strategy> For(
        Problem problem,
        NodeData data,
        PlanOptions options,
        CostModel model,
        int keep
    )
    {
        Layout layout = data.Layout;
        int[] order = NodeOrders.Given(layout.Nodes);
        bool pads = problem.Collective.Description.Blocks == Blocks.CountedPerPair;
        bool isForced = options.Factors is not null || options.Algorithm is Algorithm.Shift or Algorithm.Prefix;
        bool mayMerge = isForced || (options.Algorithm == Algorithm.Auto && !problem.IsSparse);
        IEnumerable<Pattern> patterns = mayMerge ? Patterns(data, options, model, keep) : [];
        List<Strategy> merged =
        [
            .. patterns.Select(pattern => new BruckAlltoall(pattern, pads, order)).Where(FitsBudget),
        ];
        return isForced && merged.Count > 0 ? merged : [new DirectAlltoall(order), .. merged];

        bool FitsBudget(Strategy strategy)
        {
            long workBytes = strategy.WorkBytes(
                data with
                {
                    Bytes = Math.Min(data.Bytes, isForced ? data.ElementBytes : ShortestSlice),
                }
            );
            long scratch = new SlotSize(workBytes, SlotSize.LineBytes).ScratchBytes(layout, SlotSize.LeastDepth);
            return scratch <= (options.ScratchBytes ?? Overrides.DefaultScratchBytes);
        }
    }

    private static IEnumerable<Pattern> Patterns(NodeData data, PlanOptions options, CostModel model, int keep)
    {
        int nodes = data.Layout.Nodes;
        if (options.Factors is not null)
        {
            return [Pattern.Create(Algorithm.Shift, nodes, [.. options.Factors])];
        }

        long nodeBytes = data.Bytes * data.Layout.LargestNode * data.Layout.Ranks;
        var search = new FactorSearch(Algorithm.Shift, nodes, model.MostPorts, _ => nodeBytes, StepSeconds, keep);
        return search.Cheapest().Prepend(Pattern.Create(Algorithm.Shift, nodes, [nodes]));

        double StepSeconds(int ports, long bytes, int stride)
        {
            double message = (double)bytes / (ports + 1);
            double packed = stride == 1 ? 0 : message * (((ports - 1) / data.Layout.SmallestNode) + 1);
            return model.NetworkSeconds(ports, message) + model.CopySeconds(packed);
        }
    }
}
