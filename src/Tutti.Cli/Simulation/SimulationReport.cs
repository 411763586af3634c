using System.Globalization;
using Tutti.Cli.Frame;
using Tutti.Cli.Plotting;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>The rows of a simulation as a table, JSON or a plot. Every form but CSV says that it is simulated.</summary>
/// <param name="Simulator">SimGrid and its version.</param>
/// <param name="Platform">The name of the cluster.</param>
/// <param name="Rates">What was charged inside a node.</param>
/// <param name="Rows">At least one. All have the same collective and peers.</param>
internal sealed record SimulationReport(string Simulator, string Platform, NodeProfile Rates, List<ComparisonRow> Rows)
{
    private string Collective => Rows[0].Workload.Collective.Name;

    private bool IsByNodes => Rows.Exists(row => row.Layout.Nodes != Rows[0].Layout.Nodes);

    private bool HasGivenOrder => Rows.Exists(row => row.InGivenOrder is not null);

    public void Write(TextWriter output, OutputFormat format)
    {
        if (format == OutputFormat.Json)
        {
            JsonOutput.Write(
                output,
                new
                {
                    Simulator,
                    Platform,
                    Charges = new
                    {
                        Rates.CopyBytesPerSecond,
                        Rates.ReduceBytesPerSecond,
                        Rates.FlagSeconds,
                    },
                    Rows = Rows.Select(Json),
                }
            );
            return;
        }

        if (format == OutputFormat.Table)
        {
            output.WriteLine(UserText.OneLine($"Simulated microseconds for {Collective} ({Simulator}, {Platform})."));
            output.WriteLine(
                $"Copies and reductions run at {Rates.CopyBytesPerSecond / 1e9:G3} GB/s, and a flag takes {Rates.FlagSeconds * 1e6:G2} microseconds."
            );
            output.WriteLine();
        }

        Table().Write(output, format);
    }

    /// <summary>Time by node count if that varies, and otherwise by size. A model that did not finish has no point.</summary>
    public string Svg()
    {
        Layout layout = Rows[0].Layout;
        Workload first = Rows[0].Workload;
        List<PlotSeries> series = [Series("tutti", row => row.Chosen.Seconds)];
        series.AddRange(HasGivenOrder ? [Series("tutti, not reordered", row => row.InGivenOrder?.Seconds)] : []);
        series.AddRange(
            Rows[0]
                .Peers.Select(
                    (peer, index) =>
                        Series(peer.Peer.Name, row =>
                            row.Peers[index].Outcome is { Ending: Ending.Finished } done ? done.Seconds : null
                        )
                )
        );

        // A peer with no point would take a colour from the rest, so the axis's title counts it and the table says why.
        int lost = series.RemoveAll(line => line.Points.Count == 0);
        string what = !IsByNodes
            ? $"{layout}"
            : $"{(first.Counts is null ? $"{ByteSize.Format(first.Bytes)} bytes" : "unequal blocks")}, {layout.LargestNode} ranks a node";
        string axis = (IsByNodes ? "nodes" : "bytes") + (lost == 0 ? "" : $" (peers that never finished: {lost})");
        return LogPlot.Svg(
            UserText.OneLine($"Simulated {Collective}: {what}, {Platform}"),
            axis,
            "simulated microseconds",
            series
        );

        PlotSeries Series(string name, Func<ComparisonRow, double?> seconds) =>
            new(
                name,
                [
                    .. Rows.Where(row => seconds(row) is not null)
                        .Select(row =>
                            (
                                (double)(IsByNodes ? row.Layout.Nodes : row.Workload.Bytes),
                                Microseconds(seconds(row)!.Value)
                            )
                        ),
                ]
            );
    }

    private static double Microseconds(double seconds) => Math.Round(seconds * 1e6, 3);

    private static string Word(Ending ending) =>
        ending switch
        {
            Ending.Crashed => "crashed",
            Ending.OutOfTime => "out of time",
            Ending.OutOfMemory => "out of memory",
            _ => "not tried",
        };

    private static object Json(ComparisonRow row) =>
        new
        {
            Collective = row.Workload.Collective.Name,
            row.Workload.Bytes,
            Microseconds = Microseconds(row.Chosen.Seconds),
            Peers = row
                .Peers.Where(peer => peer.Outcome.Ending == Ending.Finished)
                .ToDictionary(peer => peer.Peer.Name, peer => Microseconds(peer.Outcome.Seconds)),
            FailedPeers = row
                .Peers.Where(peer => peer.Outcome.Ending != Ending.Finished)
                .ToDictionary(
                    peer => peer.Peer.Name,
                    peer =>
                        Word(peer.Outcome.Ending) + (peer.Outcome.Complaint is { } complaint ? $": {complaint}" : "")
                ),
            Layout = row.Layout.ToString(),
            row.Layout.Nodes,
            row.Chosen.Strategy.Algorithm,
            row.Chosen.Strategy.Factors,
            NotReorderedMicroseconds = row.InGivenOrder is null
                ? (double?)null
                : Microseconds(row.InGivenOrder.Seconds),
            RunnersUp = row.RunnersUp.Select(plan => new
            {
                plan.Strategy.Algorithm,
                plan.Strategy.Factors,
                Microseconds = Microseconds(plan.Seconds),
            }),
        };

    private TextTable Table()
    {
        List<(string Heading, Func<ComparisonRow, object?> Cell)> columns =
        [
            ("layout", row => row.Layout.ToString()),
            ("bytes", row => row.Workload.Bytes),
            ("factors", row =>
                string.Join(
                    ',',
                    row.Chosen.Strategy.Factors.Select(factor => factor.ToString(CultureInfo.InvariantCulture))
                )
            ),
            ("tutti", row => Microseconds(row.Chosen.Seconds)),
        ];
        if (HasGivenOrder)
        {
            columns.Add(
                ("not reordered", row => row.InGivenOrder is null ? null : Microseconds(row.InGivenOrder.Seconds))
            );
        }

        if (Rows.Exists(row => row.RunnersUp.Length > 0))
        {
            columns.Add(("best runner-up", row => row.RunnersUp.Min(plan => (double?)Microseconds(plan.Seconds))));
        }

        foreach ((int index, (Peer peer, _)) in Rows[0].Peers.Index())
        {
            columns.Add(
                (peer.Name, row =>
                    row.Peers[index].Outcome is { Ending: Ending.Finished } done
                        ? Microseconds(done.Seconds)
                        : Word(row.Peers[index].Outcome.Ending)
                )
            );
        }

        columns.AddRange(Rows[0].Peers.Length > 0 ? [("speed-up", row => row.Speedup)] : []);
        var table = new TextTable([.. columns.Select(column => column.Heading)]);
        Rows.ForEach(row => table.Add([.. columns.Select(column => column.Cell(row))]));
        return table;
    }
}
