using Tutti.Planning;

namespace Tutti.Configuration;

/// <summary>
/// Reads a plain table of step times. A header names the columns. With none, they are ports, bytes and seconds,
/// or the five that the paper's benchmark writes: ranks, ports, a constant 1, bytes and seconds.
/// </summary>
internal static class MeasurementTable
{
    private static readonly Dictionary<string, double> SecondsPerUnit = new()
    {
        ["s"] = 1,
        ["sec"] = 1,
        ["secs"] = 1,
        ["seconds"] = 1,
        ["ms"] = 1e-3,
        ["msec"] = 1e-3,
        ["milliseconds"] = 1e-3,
        ["us"] = 1e-6,
        ["usec"] = 1e-6,
        ["microseconds"] = 1e-6,
        ["ns"] = 1e-9,
        ["nsec"] = 1e-9,
        ["nanoseconds"] = 1e-9,
    };

    private static readonly string[] Fillers = ["time", "latency", "duration", "perstep", "step", "permessage", "message", "msg", "size", "length", "inuse", "pernode", "numberof", "num", "percent"];

    public static StoredProfile Read(TextFile file, Action<string> warn)
    {
        Sheet sheet = Sheet.Read(file);
        int width = sheet.Rows[0].Cells.Length;
        Columns columns = sheet.Headings.Select(heading => Named(sheet, heading, width)).LastOrDefault(named => named is not null) ?? ByPosition(sheet, warn);
        var numbers = new SheetNumbers(sheet, column => column == columns.Ports || column == columns.Bytes || column == columns.Time);
        var samples = new SampleSet();
        foreach (SheetRow row in sheet.Rows)
        {
            if (row.Cells.Length > columns.Width || (row.Cells.Length < columns.Width && !columns.MayBeShort))
            {
                throw file.Error(row.Line, $"There are {row.Cells.Length} columns here, and {columns.Width} above.{CommaHint(sheet)}");
            }

            if (columns.One is { } one && numbers.Real(row, one, "third column") != 1)
            {
                throw file.Error(row.Line, $"The third of five columns must be 1. For other columns, add a header that names ports, bytes and seconds.{CommaHint(sheet)}");
            }

            int load = columns.Load is { } level ? (int)numbers.Integer(row, level, "load", 0, 100) : 0;
            int ports = (int)numbers.Integer(row, columns.Ports, "number of ports", 1, StoredProfile.MostPorts);
            long bytes = numbers.Integer(row, columns.Bytes, "number of bytes", 1, ByteSize.Most);
            double seconds = numbers.Real(row, columns.Time, "time") * columns.SecondsPerUnit;
            if (seconds is < StoredProfile.LeastSeconds or > StoredProfile.MostSeconds)
            {
                throw file.Error(row.Line, $"The time must be from 1e-12 to 1e6 seconds, not {UserText.Quote(row.Cells[columns.Time])}.");
            }

            samples.Add(file, row.Line, load, new PortSample(ports, bytes, seconds));
        }

        SortedDictionary<int, PortTable> network = samples.Tables();
        return columns.UnitIsGiven || network.Values.Any(table => table.Samples.Any(sample => sample.Seconds < 0.1))
            ? new StoredProfile(null, null, new NodeProfile(), network)
            : throw file.Error(sheet.Rows[0].Line, "No step takes under 0.1, so the times may not be seconds. Add a header such as 'ports bytes microseconds'.");
    }

    private static Columns? Named(Sheet sheet, SheetRow heading, int width)
    {
        string[] keys = Array.ConvertAll(heading.Cells, Sheet.Key);
        string[] cores = Array.ConvertAll(keys, key => Fillers.Aggregate(key, (rest, filler) => rest.Replace(filler, "")));
        int? ports = Only("ports", column => cores[column] is "ports" or "port" or "nports");
        int? bytes = Only("bytes", column => cores[column] is "bytes" or "byte" or "nbytes" or "b" || (cores[column] == "" && keys[column].Contains("size")));
        int? time = Only("time", column => SecondsPerUnit.ContainsKey(cores[column]) || (cores[column] == "" && (keys[column].Contains("time") || keys[column].Contains("latency"))));
        if (ports is null || bytes is null || time is null || (keys.Length != width && (sheet.Separator == ' ' || heading != sheet.Headings[^1])))
        {
            return null;
        }

        bool hasUnit = SecondsPerUnit.TryGetValue(cores[time.Value], out double unit);
        return new Columns(keys.Length, ports.Value, bytes.Value, time.Value)
        {
            Load = Only("load", column => cores[column] == "load"),
            SecondsPerUnit = hasUnit ? unit : 1,
            UnitIsGiven = hasUnit,
            MayBeShort = sheet.Separator != ' ',
        };

        int? Only(string what, Func<int, bool> matches) => Enumerable.Range(0, keys.Length).Where(matches).ToArray() switch
        {
            [] => null,
            [int column] => column,
            _ when keys.Length != width => null,
            _ => throw sheet.File.Error(heading.Line, $"More than one column could be the {what}. Rename or remove the others."),
        };
    }

    private static Columns ByPosition(Sheet sheet, Action<string> warn)
    {
        SheetRow first = sheet.Rows[0];
        int empty = first.Cells.TakeWhile(cell => cell == "").Count();
        return (first.Cells.Length - empty) switch
        {
            3 => new Columns(empty + 3, empty, empty + 1, empty + 2),
            5 => new Columns(empty + 5, empty + 1, empty + 3, empty + 4) { One = empty + 2 },
            var found => throw sheet.File.Error(first.Line, $"Expected 3 columns (ports, bytes, seconds), 5 (ranks, ports, 1, bytes, seconds) or a header that names them, but found {found}.{CommaHint(sheet)}"),
        };
    }

    private static string CommaHint(Sheet sheet) => sheet.Separator == ',' ? " Commas cannot both part columns and stand in numbers: save with semicolons or tabs." : "";

    private sealed record Columns(int Width, int Ports, int Bytes, int Time)
    {
        public int? Load { get; init; }

        public int? One { get; init; }

        public double SecondsPerUnit { get; init; } = 1;

        public bool UnitIsGiven { get; init; }

        /// <summary>Whether cells keep their columns when the last ones are empty.</summary>
        public bool MayBeShort { get; init; }
    }
}
