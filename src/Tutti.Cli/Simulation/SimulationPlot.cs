using Tutti.Cli.Plotting;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>Plots time by node count if that varies, and otherwise by size. A peer that did not finish has no point.</summary>
internal static class SimulationPlot
{
    /// <summary>More lines than this would repeat the plot's colours.</summary>
    private const int MostPeers = 5;

    public static string Svg(SimulationReport report)
    {
        List<ComparisonRow> rows = report.Rows;
        ComparisonRow first = rows[0];
        bool isByNodes = rows.Exists(row => row.Layout.Nodes != first.Layout.Nodes);
        IEnumerable<PlotSeries> peers = Enumerable
            .Range(0, first.Peers.Length)
            .OrderBy(index => rows.Min(row => RatioToBest(row, index)) ?? double.MaxValue)
            .Take(MostPeers)
            .Select(index => Series(first.Peers[index].Peer.Name, row => row.Peers[index].Outcome.Seconds));
        PlotSeries[] series =
        [
            Series("tutti", row => row.Chosen.Seconds),
            Series("tutti, not reordered", row => row.InGivenOrder?.Seconds),
            .. peers,
            Series("bound", row => row.BoundSeconds) with
            {
                IsReference = true,
            },
        ];

        string size = first.Workload.Counts is null
            ? $"{ByteSize.Format(first.Workload.Bytes)} bytes"
            : "unequal blocks";
        string subject = isByNodes ? $"{size}, {first.Layout.LargestNode} ranks a node" : $"{first.Layout}";
        return LogPlot.Svg(
            UserText.OneLine($"Simulated {report.Collective}: {subject}, {report.Platform}"),
            isByNodes ? "nodes" : "bytes",
            "simulated microseconds",
            series.Where(line => line.Points.Count > 0)
        );

        PlotSeries Series(string name, Func<ComparisonRow, double?> seconds) =>
            new(name, [.. rows.Where(row => seconds(row) > 0).Select(row => Point(row, seconds(row)!.Value))]);

        (double X, double Y) Point(ComparisonRow row, double seconds) =>
            (isByNodes ? row.Layout.Nodes : row.Workload.Bytes, SimulationReport.Microseconds(seconds));
    }

    private static double? RatioToBest(ComparisonRow row, int peer) =>
        row.Peers[peer].Outcome.Seconds / row.Peers.Min(each => each.Outcome.Seconds);
}
