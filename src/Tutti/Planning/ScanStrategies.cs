using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>The candidates for a scan: by doubling for short vectors, in parts for long ones, and in a chain for the longest.</summary>
internal sealed class ScanStrategies(NodeData data, PlanOptions options, CostModel model, int keep)
{
    private readonly int nodes = data.Layout.Nodes;

    /// <summary>The best group sizes for the levels that remain, by the product of the sizes so far.</summary>
    private readonly Dictionary<int, (double Seconds, int[] Sizes)> bestLevels = [];

    public IEnumerable<Strategy> Candidates()
    {
        int[] order = NodeOrders.Given(nodes);
        IEnumerable<Strategy> doubling = DoublingPatterns().Select(pattern => new DoublingScan(pattern, order));
        if (options.Factors is not null || options.Algorithm is Algorithm.Shift or Algorithm.Prefix)
        {
            return doubling;
        }

        return options.ScatterSteps switch
        {
            > 0 => [LongForm()],
            null when Pipelines.MayPay(data, options, groupSize: 1) => [.. doubling, LongForm(), new ChainScan(order)],
            null when nodes > 2 => doubling.Append(LongForm()),
            _ => doubling,
        };

        LongScan LongForm() => new(LevelsFrom(spacing: 1).Sizes, order);
    }

    private IEnumerable<Pattern> DoublingPatterns()
    {
        if (options.Factors is not null)
        {
            return [Pattern.Create(Algorithm.Shift, nodes, [.. options.Factors])];
        }

        return new FactorSearch(Algorithm.Shift, nodes, model.MostPorts, _ => data.Bytes, StepSeconds, keep).Cheapest();

        double StepSeconds(int ports, long bytes, int stride) =>
            model.NetworkSeconds(ports, bytes) + model.ReduceSeconds(ports, bytes);
    }

    private (double Seconds, int[] Sizes) LevelsFrom(int spacing)
    {
        int members = nodes / spacing;
        if (members == 1)
        {
            return (0, []);
        }

        if (bestLevels.TryGetValue(spacing, out (double Seconds, int[] Sizes) best))
        {
            return best;
        }

        best = (double.PositiveInfinity, []);
        for (int size = Math.Min(members, model.MostPorts + 1); size >= 2; size--)
        {
            int joining = members % size;
            double bytes = (double)data.Bytes / spacing / size;
            double exchanging = model.ExchangeSeconds(size - 1, bytes, spacing) + model.FoldedSeconds(joining, bytes);
            double level = 2 * (exchanging + model.ReduceSeconds(size - 1 + joining, bytes));
            (double rest, int[] sizes) = LevelsFrom(spacing * size);
            if (level + rest < best.Seconds)
            {
                best = (level + rest, [size, .. sizes]);
            }
        }

        return bestLevels[spacing] = best;
    }
}
