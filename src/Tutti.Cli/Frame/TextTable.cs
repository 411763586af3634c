using System.Globalization;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>
/// Rows for people or for spreadsheets. A cell is a number, text or null. Numbers are rounded for people and
/// exact in CSV. Text stays text: it can neither steer a terminal nor become a spreadsheet's formula.
/// </summary>
internal sealed class TextTable(params string[] headings)
{
    private readonly List<object?[]> rows = [];

    public void Add(params object?[] cells) =>
        rows.Add(
            cells.Length == headings.Length
                ? cells
                : throw new InvalidOperationException(
                    $"A row has {cells.Length} cells under {headings.Length} headings."
                )
        );

    /// <summary>Writes CSV if the format says so, and otherwise aligned columns.</summary>
    public void Write(TextWriter output, OutputFormat format = OutputFormat.Table)
    {
        object?[][] all = [headings, .. rows];
        if (format == OutputFormat.Csv)
        {
            Array.ForEach(all, row => output.WriteLine(string.Join(',', row.Select(Csv))));
            return;
        }

        string[][] shown = Array.ConvertAll(all, row => Array.ConvertAll(row, Show));
        int[] widths = [.. headings.Select((_, column) => shown.Max(row => row[column].Length))];
        bool[] toRight = [.. headings.Select((_, column) => HoldsNumbers(column))];
        foreach (string[] row in shown)
        {
            IEnumerable<string> padded = row.Select(
                (cell, column) => toRight[column] ? cell.PadLeft(widths[column]) : cell.PadRight(widths[column])
            );
            output.WriteLine(string.Join("  ", padded).TrimEnd());
        }
    }

    /// <summary>A cell as people read it, with about three digits of a real number.</summary>
    public static string Show(object? cell)
    {
        if (cell is not double value)
        {
            return Exact(cell);
        }

        string format = Math.Abs(value) switch
        {
            >= 100 => "F0",
            >= 10 => "F1",
            >= 1 or 0 => "F2",
            >= 0.01 => "F3",
            _ => "g3",
        };
        return value.ToString(format, CultureInfo.InvariantCulture);
    }

    private static string Exact(object? cell) =>
        UserText.OneLine(Convert.ToString(cell, CultureInfo.InvariantCulture) ?? "");

    private bool HoldsNumbers(int column) =>
        rows.Exists(row => row[column] is IFormattable)
        || rows.TrueForAll(row => row[column] is null or string and [>= '0' and <= '9', ..]);

    private static string Csv(object? cell)
    {
        string text = Exact(cell);
        text = cell is not IFormattable && text.TrimStart() is ['=' or '+' or '-' or '@', ..] ? "'" + text : text;
        return text.AsSpan().ContainsAny(',', '"', ';') ? $"\"{text.Replace("\"", "\"\"")}\"" : text;
    }
}
