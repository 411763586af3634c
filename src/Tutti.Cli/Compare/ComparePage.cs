using System.Globalization;
using System.Net;
using Tutti.Cli.Frame;

namespace Tutti.Cli.Compare;

/// <summary>A comparison as one HTML page, which loads nothing and has no scripts.</summary>
internal static class ComparePage
{
    private const string Head = """
        <!DOCTYPE html>
        <html lang="en">
        <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>tutti compare</title>
        <style>
        :root { color-scheme: light dark; }
        body { font: 15px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; }
        code { overflow-wrap: anywhere; }
        table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
        th, td { padding: .2em .6em; text-align: right; }
        th:first-child, td:first-child { text-align: left; white-space: nowrap; }
        .verdict { font-size: 1.15em; padding: .8em 1em; border-left: 4px solid #2a7fc9; background: #8882; }
        .calls { overflow-x: auto; }
        .calls tr { border-top: 1px solid #8884; }
        .sizes { opacity: .7; }
        .sizes td:first-child { padding-left: 2em; }
        .bar { width: 65%; }
        .bar div { float: left; height: 1em; }
        .plain { background: #d9822b; }
        .tutti { background: #2a7fc9; }
        .waiting { background: #8885; }
        </style>
        </head>
        <body>
        <h1>Will Tutti help this program?</h1>
        """;

    public static void Write(TextWriter page, Comparison comparison)
    {
        page.WriteLine(Head);
        page.WriteLine($"<p><code>{Text(comparison.Command)}</code></p>");
        page.WriteLine($"<p class=\"verdict\">{Text(Verdict.Of(comparison).Text)}</p>");
        if (comparison.Failure is null)
        {
            WriteWallTimes(page, comparison);
        }

        if (comparison.Collectives() is [_, ..] collectives)
        {
            WriteCallBars(page, collectives);
            WriteCallTable(page, [.. collectives, comparison.Total]);
        }

        comparison.Notes().ForEach(note => page.WriteLine($"<p>{Text(note)}</p>"));
        page.WriteLine("</body>\n</html>");
    }

    private static string Text(object? cell) => WebUtility.HtmlEncode(TextTable.Show(cell));

    private static string Bar(string style, double share) =>
        string.Create(
            CultureInfo.InvariantCulture,
            $"<div class=\"{style}\" style=\"width:{share * 99.9:F2}%\"></div>"
        );

    private static string BarRow(string label, string side, string figure, string bars) =>
        $"<tr><td>{Text(label)}</td><td>{side}</td><td>{figure}</td><td class=\"bar\">{bars}</td></tr>";

    private static void WriteWallTimes(TextWriter page, Comparison comparison)
    {
        (string Side, Sample Seconds)[] sides =
        [
            ("plain", comparison.PlainSeconds),
            ("tutti", comparison.TuttiSeconds),
        ];
        double longest = sides.Max(side => side.Seconds.Values.Max());
        page.WriteLine("<h2>Wall time</h2>\n<table>");
        foreach ((string side, Sample seconds) in sides)
        {
            string spread = seconds.Values.Length > 1 ? $" ± {TextTable.Show(seconds.Deviation)}" : "";
            string summary = $"{side}: {TextTable.Show(seconds.Mean)}{spread} s";
            foreach ((int run, double value) in seconds.Values.Index())
            {
                string label = run == 0 ? summary : "";
                page.WriteLine(BarRow(label, $"run {run + 1}", $"{Text(value)} s", Bar(side, value / longest)));
            }
        }

        page.WriteLine("</table>");
    }

    private static void WriteCallBars(TextWriter page, List<CallRow> rows)
    {
        double longest = Math.Max(1e-9, rows.Max(row => Math.Max(row.Plain.Seconds, row.Tutti.Seconds)));
        page.WriteLine("<h2>Time in collectives</h2>");
        page.WriteLine($"<p>{CompareText.Legend} Net time is coloured, and waiting is grey.</p>\n<table>");
        foreach (CallRow row in rows)
        {
            WriteBars(row.Name, "plain", row.Plain);
            WriteBars("", "tutti", row.Tutti);
        }

        page.WriteLine("</table>");

        void WriteBars(string label, string side, CallTime time)
        {
            string bars = Bar(side, time.NetSeconds / longest) + Bar("waiting", time.WaitingSeconds / longest);
            page.WriteLine(BarRow(label, side, $"{Text(time.Seconds * 1e3)} ms", bars));
        }
    }

    private static void WriteCallTable(TextWriter page, List<CallRow> rows)
    {
        page.WriteLine("<h2>Calls and sizes</h2>\n<div class=\"calls\"><table>");
        page.WriteLine($"<tr>{string.Concat(CompareText.CallHeadings.Select(heading => $"<th>{heading}</th>"))}</tr>");
        foreach (CallRow row in rows)
        {
            page.WriteLine($"<tr>{Cells(row)}</tr>");
            if (row.Sizes.Count > 1)
            {
                row.Sizes.ForEach(sizes => page.WriteLine($"<tr class=\"sizes\">{Cells(sizes)}</tr>"));
            }
        }

        page.WriteLine("</table></div>");
    }

    private static string Cells(CallRow row) =>
        string.Concat(CompareText.Figures(row).Prepend(row.Name).Select(cell => $"<td>{Text(cell)}</td>"));
}
