using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>
/// Which column of a measurement table holds what. A header names them. With none, they are ports, bytes and seconds,
/// or the five that the paper's benchmark writes: ranks, ports, a constant 1, bytes and seconds.
/// </summary>
internal sealed record TableColumns(int Width, int Ports, int Bytes, int Time)
{
    private const string Advice = "Add a header with one name for each column, such as 'ports bytes microseconds'.";

    /// <summary>Words that say nothing of a column's meaning or unit.</summary>
    private static readonly string[] Fillers =
    [
        "time",
        "latency",
        "duration",
        "perstep",
        "step",
        "permessage",
        "message",
        "msg",
        "size",
        "length",
        "inuse",
        "pernode",
        "numberof",
        "num",
        "percent",
    ];

    private enum Role
    {
        None,
        Ports,
        Bytes,
        Time,
        Load,
    }

    public int? Load { get; private init; }

    public int? One { get; private init; }

    public double UnitsPerSecond { get; private init; } = 1;

    public bool UnitIsGiven { get; private init; }

    /// <summary>Whether cells keep their columns when the last ones are empty.</summary>
    public bool MayBeShort { get; private init; }

    public static bool IsName(string name) => RoleOf(name) != Role.None;

    /// <summary>The columns, and the sheet without the notes that would pass for further ones.</summary>
    public static (TableColumns Columns, Sheet Sheet) Find(Sheet sheet, Action<string> warn)
    {
        foreach (SheetRow heading in Enumerable.Reverse(sheet.Headings))
        {
            Role[] roles = Array.ConvertAll(heading.Cells, RoleOf);
            Sheet cut = roles is [.., Role.None]
                ? sheet.WithoutNotesAfter(Array.FindLastIndex(roles, role => role != Role.None) + 1)
                : sheet;
            if (ByName(cut, heading, roles) is { } named)
            {
                return (named, cut);
            }
        }

        TableColumns columns = ByPosition(sheet);
        foreach (SheetRow heading in sheet.Headings)
        {
            columns.CheckAgainst(sheet, heading, warn);
        }

        return (columns, sheet);
    }

    private static double? PerSecond(string unit) =>
        unit switch
        {
            "s" or "sec" or "secs" or "seconds" => 1,
            "ms" or "msec" or "millis" or "milliseconds" => 1e3,
            "us" or "usec" or "micros" or "microseconds" => 1e6,
            "ns" or "nsec" or "nanos" or "nanoseconds" => 1e9,
            _ => null,
        };

    private static string Core(string name) =>
        Fillers.Aggregate(Sheet.Key(name), (rest, filler) => rest.Replace(filler, ""));

    private static Role RoleOf(string name) =>
        Core(name) switch
        {
            "ports" or "port" or "nports" => Role.Ports,
            "bytes" or "byte" or "nbytes" or "b" => Role.Bytes,
            "load" => Role.Load,
            "" when Sheet.Key(name).Contains("size") => Role.Bytes,
            "" when Sheet.Key(name).Contains("time") || Sheet.Key(name).Contains("latency") => Role.Time,
            var core => PerSecond(core) is null ? Role.None : Role.Time,
        };

    private static TableColumns? ByName(Sheet sheet, SheetRow heading, Role[] roles)
    {
        int ports = Array.IndexOf(roles, Role.Ports);
        int bytes = Array.IndexOf(roles, Role.Bytes);
        int time = Array.IndexOf(roles, Role.Time);
        int width = sheet.Rows[0].Cells.Length;
        bool isDelimited = sheet.IsDelimited(heading);

        // Blanks may also stand inside a name, so only unknown names at the end may lack their cells.
        bool lacksOnlyNotes = width == Array.IndexOf(roles, Role.None) && roles[width..].All(role => role == Role.None);
        if (ports < 0 || bytes < 0 || time < 0 || !(isDelimited || lacksOnlyNotes || width == roles.Length))
        {
            return null;
        }

        Role doubled = Array.Find(roles, role => role != Role.None && roles.Count(other => other == role) > 1);
        if (doubled != Role.None)
        {
            throw sheet.File.Error(
                heading.Line,
                $"More than one column could be the {doubled.ToString().ToLowerInvariant()}. Rename or remove the others."
            );
        }

        // Some tables give the units on a line of their own, under the names.
        SheetRow? below = sheet.Headings.Find(other => other.Line == heading.Line + 1 && other.Cells.Length > time);
        double? unit = PerSecond(Core(heading.Cells[time]));
        if (isDelimited && below is not null)
        {
            unit ??= PerSecond(Core(below.Cells[time]));
        }

        return new TableColumns(isDelimited ? roles.Length : width, ports, bytes, time)
        {
            Load = roles.Contains(Role.Load) ? Array.IndexOf(roles, Role.Load) : null,
            UnitsPerSecond = unit ?? 1,
            UnitIsGiven = unit is not null,
            MayBeShort = sheet.Separator != Cells.Blanks,
        };
    }

    private static TableColumns ByPosition(Sheet sheet)
    {
        SheetRow first = sheet.Rows[0];
        int margin = first.Cells.TakeWhile(cell => cell == "").Count();
        return (first.Cells.Length - margin) switch
        {
            3 => new TableColumns(margin + 3, margin, margin + 1, margin + 2),
            5 => new TableColumns(margin + 5, margin + 1, margin + 3, margin + 4) { One = margin + 2 },
            var found => throw sheet.File.Error(
                first.Line,
                $"Expected 3 columns (ports, bytes, seconds), 5 (ranks, ports, 1, bytes, seconds) or a header that names them, but found {found}.{sheet.CommaHint}"
            ),
        };
    }

    /// <summary>A line of words that was not understood as a header must at least not contradict the columns assumed.</summary>
    private void CheckAgainst(Sheet sheet, SheetRow heading, Action<string> warn)
    {
        string[] words = string.Join(' ', heading.Cells)
            .Split([' ', ',', ';', '_', '-', '/', '(', '['], StringSplitOptions.RemoveEmptyEntries);
        Role[] roles = Array.ConvertAll(words, RoleOf);
        bool namesColumns = roles.Contains(Role.Ports) || roles.Contains(Role.Bytes);
        string? unit = Array.Find(words, word =>
            PerSecond(Core(word)) > 1
            || (namesColumns && Core(word) is "kb" or "kib" or "mb" or "mib" or "bits" or "bandwidth")
        );
        if (unit is not null)
        {
            throw sheet.File.Error(
                heading.Line,
                $"This line mentions {UserText.Quote(unit)}, but without a header the columns must be bytes and seconds. {Advice}"
            );
        }

        bool linesUp = heading.Cells.Length == Width && heading == sheet.Headings[^1];
        Role[] order = [.. roles.Where(role => role is Role.Ports or Role.Bytes or Role.Time).Distinct()];
        if (
            (order.Length == 3 && order is not [Role.Ports, Role.Bytes, Role.Time])
            || (linesUp && Enumerable.Range(0, Width).Any(column => IsMisplaced(RoleOf(heading.Cells[column]), column)))
        )
        {
            throw sheet.File.Error(
                heading.Line,
                $"This line suggests another order than ports, bytes, seconds, but does not name every column. {Advice}"
            );
        }

        if (linesUp)
        {
            warn(
                sheet.File.At(
                    heading.Line,
                    $"These names are not all known, so columns {Ports + 1}, {Bytes + 1} and {Time + 1} are read as ports, bytes and seconds."
                )
            );
        }
    }

    private bool IsMisplaced(Role role, int column) =>
        role switch
        {
            Role.Ports => column != Ports,
            Role.Bytes => column != Bytes,
            Role.Time => column != Time,
            _ => false,
        };
}
