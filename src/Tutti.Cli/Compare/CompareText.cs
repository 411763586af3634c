using Tutti.Cli.Frame;

namespace Tutti.Cli.Compare;

/// <summary>A comparison as tables for a terminal or a spreadsheet.</summary>
internal static class CompareText
{
    public const string Legend =
        "Figures are for a mean rank. Net time starts when the last rank has entered a call. No library can save the waiting before.";

    public static string[] CallHeadings { get; } =
    [
        "collective",
        "calls",
        "passed",
        "mean bytes",
        "plain wait ms",
        "tutti wait ms",
        "plain net ms",
        "tutti net ms",
        "net speed-up",
    ];

    /// <summary>The cells that follow a row's name.</summary>
    public static object?[] Figures(CallRow row) =>
        [
            (long)Math.Ceiling(row.Calls),
            (long)Math.Ceiling(row.Passed),
            (long)Math.Round(row.MeanBytes),
            row.Plain.WaitingSeconds * 1e3,
            row.Tutti.WaitingSeconds * 1e3,
            row.Plain.NetSeconds * 1e3,
            row.Tutti.NetSeconds * 1e3,
            row.NetSpeedUp,
        ];

    public static void WriteCsv(TextWriter output, Comparison comparison)
    {
        var table = new TextTable([CallHeadings[0], "sizes", .. CallHeadings[1..]]);
        foreach (CallRow function in comparison.Collectives())
        {
            function.Sizes.ForEach(sizes => table.Add([function.Name, sizes.Name, .. Figures(sizes)]));
        }

        table.Write(output, OutputFormat.Csv);
    }

    public static void Write(TextWriter output, Comparison comparison)
    {
        if (comparison.Failure is null)
        {
            var wall = new TextTable("wall time", "runs", "mean s", "deviation s", "least s", "most s");
            wall.Add(WallRow("plain", comparison.PlainSeconds));
            wall.Add(WallRow("tutti", comparison.TuttiSeconds));
            wall.Write(output);
            output.WriteLine();
        }

        if (comparison.Collectives() is [_, ..] collectives)
        {
            WriteCalls(output, [.. collectives, comparison.Total]);
            output.WriteLine();
            output.WriteLine(Legend);
            comparison.Notes().ForEach(output.WriteLine);
            output.WriteLine();
        }

        output.WriteLine(Verdict.Of(comparison).Text);
    }

    private static object?[] WallRow(string side, Sample seconds) =>
        [
            side,
            seconds.Values.Length,
            seconds.Mean,
            seconds.Values.Length > 1 ? seconds.Deviation : null,
            seconds.Values.Min(),
            seconds.Values.Max(),
        ];

    private static void WriteCalls(TextWriter output, List<CallRow> rows)
    {
        var table = new TextTable(CallHeadings);
        foreach (CallRow row in rows)
        {
            table.Add([row.Name, .. Figures(row)]);
            if (row.Sizes.Count > 1)
            {
                row.Sizes.ForEach(sizes => table.Add([$"  {sizes.Name}", .. Figures(sizes)]));
            }
        }

        table.Write(output);
    }
}
