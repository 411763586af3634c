using System.Text;

namespace Tutti.Text;

internal sealed record SheetRow(int Line, string[] Cells);

/// <summary>
/// A text file of numbers, cut into cells as spreadsheets, scripts and people write them: any of the usual
/// separators, quotes, comments, blank rows, and titles or a header above the numbers.
/// </summary>
/// <param name="File">The source.</param>
/// <param name="Headings">The lines of words above the numbers. One of them may name the columns.</param>
/// <param name="Rows">The lines of numbers; at least one.</param>
/// <param name="Separator">What parts the cells; a space stands for any run of blanks.</param>
internal sealed record Sheet(TextFile File, List<SheetRow> Headings, List<SheetRow> Rows, char Separator)
{
    private static readonly char[] Separators = [';', '\t', '|', ',', ' '];

    /// <summary>What programs write in place of a number. These must not pass for a header or a comment.</summary>
    private static readonly string[] Gaps =
    [
        "NA",
        "N/A",
        "NAN",
        "NULL",
        "NONE",
        "INF",
        "?",
        "#N/A",
        "#REF!",
        "#VALUE!",
        "#DIV/0!",
        "#NUM!",
        "#NAME?",
        "#NULL!",
    ];

    /// <summary>What to add to a message about the wrong number of cells.</summary>
    public string CommaHint =>
        Separator == ',' ? " Commas cannot both part cells and stand in numbers: save with semicolons or tabs." : "";

    public static Sheet Read(TextFile file)
    {
        var headings = new List<(int Line, string Text)>();
        var numbers = new List<(int Line, string Text)>();
        for (int line = 1; line <= file.Lines.Length; line++)
        {
            string whole = file.Lines[line - 1];
            string text = WithoutComment(whole);
            if (numbers.Count > 0 && headings.Count > 0 && text == headings[^1].Text)
            {
                // Files that were joined repeat their header.
                continue;
            }

            if (!text.All(letter => char.IsWhiteSpace(letter) || letter == '"' || Separators.Contains(letter)))
            {
                (
                    numbers.Count > 0 || HoldsNumbers(text) || (headings.Count > 0 && IsUnder(headings[^1].Text, text))
                        ? numbers
                        : headings
                ).Add((line, text));
            }
            else if (numbers.Count == 0 && text.Length < whole.Length)
            {
                // gnuplot and NumPy put the header in a comment.
                headings.Add((line, whole[text.Length..].TrimStart('#', '/', '%', ' ')));
            }
        }

        if (numbers.Count == 0)
        {
            throw file.Error("The file has no line of numbers.");
        }

        char separator = FindSeparator(numbers.ConvertAll(line => line.Text.Trim()));
        List<SheetRow> rows = numbers.ConvertAll(line => new SheetRow(line.Line, Split(line.Text, separator)));
        return new Sheet(
            file,
            headings.ConvertAll(line => new SheetRow(line.Line, SplitHeading(line.Text, separator))),
            rows,
            separator
        );
    }

    /// <summary>A heading reduced to its letters: <c>Time (µs)</c> gives <c>timeus</c>.</summary>
    public static string Key(string heading) =>
        string.Concat(heading.Replace('µ', 'u').Replace('μ', 'u').Where(char.IsAsciiLetter)).ToLowerInvariant();

    private static string WithoutComment(string line)
    {
        bool quoted = false;
        for (int at = 0; at < line.Length; at++)
        {
            quoted ^= line[at] == '"';
            bool opens =
                line[at] is '#' or '%' or '/'
                && !quoted
                && (at == 0 || char.IsWhiteSpace(line[at - 1]))
                && line.AsSpan(at) switch
                {
                    ['#', ..] => !Gaps.Contains(line[at..].Split(Separators, 2)[0]),
                    ['%', ..] => line.AsSpan(0, at).IsWhiteSpace(),
                    var rest => rest is ['/', '/', ..],
                };
            if (opens)
            {
                return line[..at];
            }
        }

        return line;
    }

    private static bool[] NumericWords(string line) =>
        Array.ConvertAll(
            line.Replace('"', ' ')
                .Split(Separators, StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries),
            word =>
                (word.TrimStart('-', '+', '−', '.', '\'', '=', '(', '[') is [var first, ..] && char.IsDigit(first))
                || Gaps.Contains(word.ToUpperInvariant())
        );

    /// <summary>Under a header that names a count or ports, one number is enough to make a row, as in <c>host7,1500</c>.</summary>
    private static bool IsUnder(string header, string line) =>
        header.Split(Separators).Any(word => Key(word) is "count" or "ports")
        && NumericWords(line) is var numeric
        && numeric.Contains(true)
        && (numeric.Length == NumericWords(header).Length || Key(header) is "count" or "rankcount");

    /// <summary>A line that starts with a number, or is mostly numbers, is data: a slip in it must be an error and not a skipped title.</summary>
    private static bool HoldsNumbers(string line)
    {
        bool[] numeric = NumericWords(line);
        return numeric is [true, ..] || numeric.Count(isNumber => isNumber) * 2 > numeric.Length;
    }

    private static char FindSeparator(List<string> lines)
    {
        List<string> bare = lines.ConvertAll(line =>
            line.Contains('"') ? string.Join('0', line.Split('"').Where((_, piece) => piece % 2 == 0)) : line
        );
        foreach (char separator in ";|")
        {
            if (bare.Exists(line => line.Contains(separator)))
            {
                return separator;
            }
        }

        // Where blanks part two numbers, a comma between digits belongs to a number.
        bool blanksPart = bare.Exists(line =>
            Split(line, ' ') is { Length: > 1 } words && !words.Any(word => word.StartsWith(',') || word.EndsWith(','))
        );
        if (!blanksPart && bare.Exists(line => line.Contains(',')))
        {
            return ',';
        }

        // Tabs that line up columns come in runs and among spaces, unlike a spreadsheet's.
        int tabs = bare[0].Count('\t');
        return tabs > 0 && bare.TrueForAll(line => line.Count('\t') == tabs && !line.Contains("\t\t")) ? '\t' : ' ';
    }

    /// <summary>Keeps a unit in brackets with its name, as in <c>time (s)</c>. Blanks may part a header whatever parts the numbers.</summary>
    private static string[] SplitHeading(string line, char separator) =>
        separator == ' ' || !line.Contains(separator)
            ? Split(line.Replace(" (", "(").Replace(" [", "["), ' ')
            : Split(line, separator);

    private static string[] Split(string line, char separator)
    {
        var cells = new List<string>();
        var cell = new StringBuilder();
        bool quoted = false;
        bool wasQuoted = false;
        foreach (char letter in line + separator)
        {
            if (letter == '"')
            {
                quoted = !quoted;
                wasQuoted = true;
            }
            else if (quoted || !(letter == separator || (separator == ' ' && letter == '\t')))
            {
                cell.Append(letter);
            }
            else
            {
                string text = cell.ToString().Trim();
                if (separator != ' ' || text != "" || wasQuoted)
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
}
