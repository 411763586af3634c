using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>Reads a plain table of step times, one sample to a line.</summary>
internal static class MeasurementTable
{
    public static StoredProfile Read(TextFile file, Action<string> warn)
    {
        (TableColumns columns, Sheet sheet) = TableColumns.Find(Sheet.Read(file, TableColumns.IsName), warn);
        var numbers = new SheetNumbers(sheet, column =>
            column == columns.Ports || column == columns.Bytes || column == columns.Time
        );
        var samples = new SampleSet();
        foreach (SheetRow row in sheet.Rows)
        {
            if (row.Cells.Length > columns.Width || (row.Cells.Length < columns.Width && !columns.MayBeShort))
            {
                throw file.Error(
                    row.Line,
                    $"There are {row.Cells.Length} columns here, and {columns.Width} above.{sheet.CommaHint}"
                );
            }

            if (columns.One is { } one && numbers.Real(row, one, "third column") != 1)
            {
                throw file.Error(
                    row.Line,
                    $"The third of five columns must be 1. For other columns, add a header that names ports, bytes and seconds.{sheet.CommaHint}"
                );
            }

            int load = columns.Load is { } level ? (int)numbers.Integer(row, level, "load", 0, 100) : 0;
            int ports = (int)numbers.Integer(row, columns.Ports, "number of ports", 1, StoredProfile.MostPorts);
            long bytes = numbers.Integer(row, columns.Bytes, "number of bytes", 1, ByteSize.Most);
            double seconds = numbers.Real(row, columns.Time, "time") / columns.UnitsPerSecond;
            if (seconds is < StoredProfile.LeastSeconds or > StoredProfile.MostSeconds)
            {
                throw file.Error(
                    row.Line,
                    $"The time must be from 1e-12 to 1e6 seconds, not {UserText.Quote(row.Cells[columns.Time])}."
                );
            }

            samples.Add(file, row.Line, load, new PortSample(ports, bytes, seconds));
        }

        SortedDictionary<int, PortTable> network = samples.Tables();
        bool mayBeSeconds = network.Values.Any(table => table.Samples.Any(sample => sample.Seconds < 0.1));
        if (!columns.UnitIsGiven && !mayBeSeconds)
        {
            throw file.Error(
                sheet.Rows[0].Line,
                "No step takes under 0.1, so the times may not be seconds. Add a header such as 'ports bytes microseconds'."
            );
        }

        return new StoredProfile(null, null, new NodeProfile(), network);
    }
}
