namespace Tutti.Text;

internal sealed record SheetRow(int Line, string[] Cells);

/// <summary>
/// A text file of numbers, cut into cells as spreadsheets, scripts and people write them: any of the usual
/// separators, quotes, comments, blank rows, and titles or a header above the numbers.
/// </summary>
/// <param name="File">The source.</param>
/// <param name="Headings">The lines of words above the numbers. One of them may name the columns.</param>
/// <param name="Rows">The lines of numbers; at least one.</param>
/// <param name="Separator">What parts the cells.</param>
internal sealed record Sheet(TextFile File, List<SheetRow> Headings, List<SheetRow> Rows, char Separator)
{
    private const int MostLinesInCell = 100;

    /// <summary>What to add to a message about the wrong number of cells.</summary>
    public string CommaHint =>
        Separator == ',' ? " Commas cannot both part cells and stand in numbers: save with semicolons or tabs." : "";

    /// <param name="file">The source.</param>
    /// <param name="isColumnName">Recognises the names that the caller looks for, which tell a header from a title.</param>
    public static Sheet Read(TextFile file, Func<string, bool> isColumnName)
    {
        var headings = new List<(int Line, string Text)>();
        var rows = new List<(int Line, string Text)>();
        foreach ((int line, string text, string comment) in Records(file.Lines))
        {
            string? above = headings.Count > 0 ? headings[^1].Text : null;
            if (Cells.Words(text).Length == 0)
            {
                // gnuplot and NumPy put the header in a comment.
                if (rows.Count == 0 && comment != "")
                {
                    headings.Add((line, comment.TrimStart('#', '/', '%', ' ')));
                }
            }
            else if (rows.Count == 0 && !HoldsNumbers(text) && !IsRowUnder(above, text, isColumnName))
            {
                headings.Add((line, text));
            }
            else if (text != above)
            {
                // Files that were joined repeat their header, which is left out.
                rows.Add((line, text));
            }
        }

        if (rows.Count == 0)
        {
            throw file.Error("The file has no line of numbers.");
        }

        char separator = FindSeparator(
            headings.ConvertAll(each => each.Text),
            rows.ConvertAll(each => each.Text),
            isColumnName
        );
        return new Sheet(
            file,
            headings.ConvertAll(heading => new SheetRow(heading.Line, SplitHeading(heading.Text, separator))),
            rows.ConvertAll(row => new SheetRow(row.Line, Cells.Split(row.Text, separator))),
            separator
        );
    }

    /// <summary>A heading reduced to its letters: <c>Time (µs)</c> gives <c>timeus</c>.</summary>
    public static string Key(string heading) =>
        string.Concat(heading.Replace('µ', 'u').Replace('μ', 'u').Where(char.IsAsciiLetter)).ToLowerInvariant();

    /// <summary>Whether a mark parts the heading as it does the rows, so that empty cells keep their columns.</summary>
    public bool IsDelimited(SheetRow heading) =>
        Separator != Cells.Blanks && heading.Cells.Length > 1 && File.Lines[heading.Line - 1].Contains(Separator);

    /// <summary>Drops the words that follow the first columns. Where blanks part the cells, a note would pass for several.</summary>
    public Sheet WithoutNotesAfter(int columns) =>
        Separator != Cells.Blanks
            ? this
            : this with
            {
                Rows = Rows.ConvertAll(row =>
                    row with
                    {
                        Cells =
                        [
                            .. row.Cells.TakeWhile((cell, column) => column < columns || Cells.LooksNumeric(cell)),
                        ],
                    }
                ),
            };

    /// <summary>The lines, numbered from 1 and parted from their comments. A quoted cell with line breaks stays whole.</summary>
    private static IEnumerable<(int Line, string Text, string Comment)> Records(string[] lines)
    {
        for (int first = 0; first < lines.Length; first++)
        {
            int number = first + 1;
            string line = lines[first];
            int last = LastLineOfRecord(lines, first);
            if (last > first)
            {
                line = string.Join(' ', lines[first..(last + 1)]);
                first = last;
            }

            int comment = CommentStart(line);
            yield return (number, line[..comment], line[comment..]);
        }
    }

    private static int LastLineOfRecord(string[] lines, int first)
    {
        const string Marks = "\t;|,";
        string line = lines[first];
        int open = line.LastIndexOf('"');
        bool opensCell = open == 0 || (open > 0 && Marks.Contains(line[open - 1]));
        if (!opensCell || line.Count('"') % 2 == 0 || CommentStart(line) < open)
        {
            return first;
        }

        for (int last = first + 1; last < Math.Min(lines.Length, first + MostLinesInCell); last++)
        {
            string next = lines[last].Replace("\"\"", "");
            int close = next.IndexOf('"');
            if (close >= 0)
            {
                return close == next.Length - 1 || Marks.Contains(next[close + 1]) ? last : first;
            }
        }

        return first;
    }

    /// <summary>Where the comment starts, or the length of a line that has none.</summary>
    private static int CommentStart(string line)
    {
        bool quoted = false;
        for (int at = 0; at < line.Length; at++)
        {
            quoted ^= line[at] == '"';
            if (quoted || (at > 0 && !char.IsWhiteSpace(line[at - 1])))
            {
                continue;
            }

            bool opens = line.AsSpan(at) switch
            {
                ['#', ..] => !Cells.IsMissingValue(line[at..].Split(Cells.Separators, 2)[0]),
                ['%', ..] => line.AsSpan(0, at).IsWhiteSpace(),
                ['/', '/', ..] => true,
                _ => false,
            };
            if (opens)
            {
                return at;
            }
        }

        return line.Length;
    }

    /// <summary>A line that starts with a number, or is mostly numbers, is data: a slip in it must be an error and not a skipped title.</summary>
    private static bool HoldsNumbers(string line)
    {
        string[] words = Cells.Words(line);
        return Cells.LooksNumeric(words[0]) || words.Count(Cells.LooksNumeric) * 2 > words.Length;
    }

    /// <summary>Under a header, one number is enough to make a row, as in <c>host7,1500</c>.</summary>
    private static bool IsRowUnder(string? heading, string line, Func<string, bool> isColumnName)
    {
        string[] words = Cells.Words(line);
        if (heading is null || !words.Any(Cells.LooksNumeric))
        {
            return false;
        }

        if (SeparatorOfHeader(heading, isColumnName) is char separator)
        {
            return line.Contains(separator);
        }

        string[] names = Cells.Words(heading);
        int known = names.Count(isColumnName);
        return known > 0 && (known == names.Length || names.Length == words.Length);
    }

    /// <summary>The mark that cuts a known column name out of a heading, if one does.</summary>
    private static char? SeparatorOfHeader(string heading, Func<string, bool> isColumnName)
    {
        foreach (char separator in Cells.Separators.AsSpan(..^1))
        {
            if (Cells.Split(heading, separator) is { Length: > 1 } names && names.Any(isColumnName))
            {
                return separator;
            }
        }

        return null;
    }

    private static char FindSeparator(List<string> headings, List<string> rows, Func<string, bool> isColumnName)
    {
        foreach (string heading in Enumerable.Reverse(headings))
        {
            if (SeparatorOfHeader(heading, isColumnName) is char separator)
            {
                return Cells.FollowHeader(rows, heading, separator) ? separator : Cells.GuessSeparator(rows);
            }
        }

        return Cells.GuessSeparator(rows);
    }

    /// <summary>Keeps a unit in brackets with its name, as in <c>time (s)</c>. Blanks may part a header whatever parts the numbers.</summary>
    private static string[] SplitHeading(string line, char separator) =>
        separator == Cells.Blanks || !line.Contains(separator)
            ? Cells.Split(line.Replace(" (", "(").Replace(" [", "["), Cells.Blanks)
            : Cells.Split(line, separator);
}
