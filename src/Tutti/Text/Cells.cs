using System.Text;

namespace Tutti.Text;

/// <summary>Cuts lines into cells, and finds the separator that a file uses. A space stands for any run of blanks.</summary>
internal static class Cells
{
    public const char Blanks = ' ';

    /// <summary>The separators, from the least likely to stand inside a cell to the most.</summary>
    public static readonly char[] Separators = ['\t', ';', '|', ',', Blanks];

    /// <summary>What programs write in place of a number. These must not pass for a header or a comment.</summary>
    private static readonly string[] MissingValues =
        "NA N/A NAN NULL NONE INF ? #N/A #REF! #VALUE! #DIV/0! #NUM! #NAME? #NULL!".Split(' ');

    public static bool IsMissingValue(string word) => MissingValues.Contains(word.ToUpperInvariant());

    /// <summary>Whether a word is meant as a number, even if it is not a valid one.</summary>
    public static bool LooksNumeric(string word) =>
        (word.TrimStart('-', '+', '−', '.', '\'', '=', '(', '[') is [var first, ..] && char.IsDigit(first))
        || IsMissingValue(word);

    /// <summary>The words of a line, whatever parts them.</summary>
    public static string[] Words(string line) =>
        line.Replace('"', ' ')
            .Split(Separators, StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);

    /// <summary>The cells of a line, trimmed and unquoted, without the empty ones at its end.</summary>
    public static string[] Split(string line, char separator)
    {
        var cells = new List<string>();
        var cell = new StringBuilder();
        bool quoted = false;
        bool wasQuoted = false;
        foreach (char letter in line + separator)
        {
            bool endsCell = !quoted && (letter == separator || (separator == Blanks && letter == '\t'));
            if (letter == '"')
            {
                quoted = !quoted;
                wasQuoted = true;
            }
            else if (!endsCell)
            {
                cell.Append(letter);
            }
            else
            {
                string text = cell.ToString().Trim();
                if (separator != Blanks || text != "" || wasQuoted)
                {
                    cells.Add(text);
                }

                cell.Clear();
                wasQuoted = false;
            }
        }

        if (quoted)
        {
            // The open quote stays in the cell, so that it is not taken for a number.
            cells.Add('"' + cell.ToString(0, cell.Length - 1));
        }

        return [.. cells.Take(cells.FindLastIndex(text => text != "") + 1)];
    }

    /// <summary>Whether the rows are cut as the header is. Blanks or other marks in their notes then do not matter.</summary>
    public static bool FollowHeader(List<string> rows, string header, char separator)
    {
        int inHeader = Unquoted(header).Count(separator);
        int inRows = rows.Max(row => Unquoted(row).Count(separator));

        // Rows with more tabs than their header use them to line up columns.
        return separator == '\t' ? inRows == inHeader : inRows >= inHeader;
    }

    /// <summary>The separator of rows that no header explains.</summary>
    public static char GuessSeparator(List<string> rows)
    {
        List<string> lines = rows.ConvertAll(row => Unquoted(row.Trim()));
        foreach (char separator in ";|")
        {
            if (lines.Exists(line => line.Contains(separator) && line.Split(separator).Any(IsOneNumber)))
            {
                return separator;
            }
        }

        if (lines.Exists(line => line.Contains(',')) && !lines.Exists(HasCommasOnlyInNumbers))
        {
            return ',';
        }

        // Tabs that line up columns come in runs and among spaces, unlike a spreadsheet's.
        int tabs = lines[0].Count('\t');
        bool isSpreadsheet = tabs > 0 && lines.TrueForAll(line => line.Count('\t') == tabs && !line.Contains("\t\t"));
        return isSpreadsheet ? '\t' : Blanks;
    }

    /// <summary>Whether blanks part the line, and any comma in it is a decimal mark or groups thousands.</summary>
    private static bool HasCommasOnlyInNumbers(string line)
    {
        string[] words = Split(line, Blanks);
        return words.Length > 1
            && words.All(word => !word.Contains(',') || (word[0] != ',' && word[^1] != ',' && IsOneNumber(word)));
    }

    private static bool IsOneNumber(string cell) =>
        (SheetNumbers.Parse(cell.Trim(), '.') ?? SheetNumbers.Parse(cell.Trim(), ',')) is not null;

    /// <summary>The line with a 0 in place of everything in quotes.</summary>
    private static string Unquoted(string line) =>
        line.Contains('"') ? string.Join('0', line.Split('"').Where((_, piece) => piece % 2 == 0)) : line;
}
