using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>Reads one count for each rank: a column, a row, a row for each node, or a table with the columns rank and count.</summary>
internal static class CountsFile
{
    public static int[] Read(TextFile file, int ranks)
    {
        // Python and JSON put a list in brackets.
        Sheet sheet = Sheet.Read(
            file with
            {
                Lines = Array.ConvertAll(file.Lines, line => line.Replace('[', ' ').Replace(']', ' ')),
            }
        );
        int[] counts = sheet
            .Headings.Select(heading => ByHeader(sheet, heading))
            .LastOrDefault(found => found is not null)
            ?? InReadingOrder(sheet, ranks);
        const string Hint =
            "If lines hold other columns, add a header such as 'rank,count'. Write counts with no thousands separator and no decimal comma.";
        return counts.Length == ranks
            ? counts
            : throw file.Error(
                sheet.Rows[^1].Line,
                $"Expected {ranks} counts, one for each rank of the layout, but the file holds {counts.Length}. {(counts.Length > sheet.Rows.Count && sheet.Rows.Count == ranks ? Hint : "")}".TrimEnd()
            );
    }

    private static int[]? ByHeader(Sheet sheet, SheetRow heading)
    {
        string[] keys = Array.ConvertAll(heading.Cells, cell => cell.Any(char.IsDigit) ? "" : Sheet.Key(cell));
        int rankColumn = Array.FindIndex(keys, key => key is "rank" or "ranks");
        int[] named =
        [
            .. Enumerable.Range(0, keys.Length).Where(column => keys[column] is "count" or "counts" or "elements"),
        ];

        // A header that holds nothing else is one even where cells are missing below it. Otherwise the ranks would pass for counts.
        bool isPlain = rankColumn >= 0 && keys.Length == named.Length + 1;
        if (
            !isPlain
            && (keys.Length < 2 || keys.Length != sheet.Rows[0].Cells.Length || (named.Length == 0 && rankColumn < 0))
        )
        {
            return null;
        }

        int countColumn =
            named is [int only] ? only
            : keys.Length == 2 && rankColumn >= 0 && !keys[1 - rankColumn].Contains("byte") ? 1 - rankColumn
            : throw sheet.File.Error(heading.Line, "Exactly one column must be named count, and hold elements.");
        var numbers = new SheetNumbers(sheet, column => column == countColumn);
        int[] counts = new int[sheet.Rows.Count];
        int[] lineOfRank = new int[sheet.Rows.Count];
        for (int index = 0; index < counts.Length; index++)
        {
            SheetRow row = sheet.Rows[index];
            if (row.Cells.Length > keys.Length)
            {
                throw sheet.File.Error(
                    row.Line,
                    $"There are {row.Cells.Length} columns here, and {keys.Length} in the header.{sheet.CommaHint}"
                );
            }

            int rank = rankColumn < 0 ? index : (int)numbers.Integer(row, rankColumn, "rank", 0, counts.Length - 1);
            if (lineOfRank[rank] != 0)
            {
                throw sheet.File.Error(row.Line, $"Rank {rank} already has a count on line {lineOfRank[rank]}.");
            }

            counts[rank] = Count(numbers, row, countColumn);
            lineOfRank[rank] = row.Line;
        }

        return counts;
    }

    private static int[] InReadingOrder(Sheet sheet, int ranks)
    {
        if (
            sheet.Separator == ','
            && sheet.Rows.Count == ranks
            && sheet.Rows.TrueForAll(row => row.Cells is [_, "0" or "00"])
            && !sheet.Rows.Index().All(row => row.Item.Cells[0] == $"{row.Index}")
        )
        {
            // A line for each rank, each ending in ",0": these commas are decimal commas.
            sheet = sheet with { Rows = sheet.Rows.ConvertAll(row => row with { Cells = row.Cells[..1] }) };
        }

        var numbers = new SheetNumbers(sheet, _ => true);
        int margin = sheet.Rows.Min(row => row.Cells.TakeWhile(cell => cell == "").Count());
        var counts = new List<int>();
        foreach (SheetRow row in sheet.Rows)
        {
            for (int column = margin; column < row.Cells.Length; column++)
            {
                counts.Add(
                    column > margin && row.Cells[column] is ['0', >= '0' and <= '9', >= '0' and <= '9']
                        ? throw sheet.File.Error(
                            row.Line,
                            $"'{row.Cells[column - 1]}{sheet.Separator}{row.Cells[column]}' is ambiguous: it may be one count or two. Write counts with no thousands separator."
                        )
                        : Count(numbers, row, column)
                );
            }
        }

        // With half as many rows as ranks, a numbered list has just the right number of cells.
        int first = counts[0];
        return
            counts.Count == ranks
            && sheet.Rows.Count > 2
            && first <= 1
            && sheet.Rows.TrueForAll(row => row.Cells.Length == margin + 2)
            && Enumerable.Range(0, ranks / 2).All(row => counts[2 * row] == first + row)
            ? throw sheet.File.Error(
                sheet.Rows[0].Line,
                "The first column is ambiguous: it may hold ranks or counts. Add the header 'rank,count', or write one count to a line."
            )
            : [.. counts];
    }

    private static int Count(SheetNumbers numbers, SheetRow row, int column) =>
        (int)numbers.Integer(row, column, "count", 0, int.MaxValue);
}
