using System.Globalization;

namespace Tutti.Text;

/// <summary>
/// Reads a sheet's cells as numbers. <c>1,234</c> is about one in some countries and over a thousand in others, so the
/// decimal mark is learnt from the cells that can only be read one way. Where none tells, such a cell is an error.
/// </summary>
internal sealed class SheetNumbers
{
    private const string GroupMarks = " \u00A0\u202F\u2009'’_";

    private readonly TextFile file;
    private readonly char? decimalMark;
    private readonly int shownOnLine;

    public SheetNumbers(Sheet sheet, Func<int, bool> usesColumn)
    {
        file = sheet.File;
        foreach (SheetRow row in sheet.Rows)
        {
            foreach (
                string cell in row.Cells.Where(
                    (cell, column) => usesColumn(column) && cell.AsSpan().ContainsAny('.', ',')
                )
            )
            {
                if ((Parse(cell, '.') is null) != (Parse(cell, ',') is null))
                {
                    (decimalMark, shownOnLine) = (Parse(cell, '.') is null ? ',' : '.', row.Line);
                    return;
                }
            }
        }
    }

    public double Real(SheetRow row, int column, string what) => Read(row, column, what, pointIsDecimal: true);

    public long Integer(SheetRow row, int column, string what, long least, long most) =>
        Read(row, column, what, pointIsDecimal: false) is var value
        && double.IsInteger(value)
        && value >= least
        && value <= most
            ? (long)value
            : throw file.Error(
                row.Line,
                $"The {what} must be a whole number from {least} to {most}, not {UserText.Quote(row.Cells[column])}."
            );

    private static double? Parse(string cell, char decimalMark)
    {
        int exponent = cell.AsSpan().IndexOfAny('e', 'E', 'D');
        string mantissa = exponent < 0 ? cell : cell[..exponent];
        int end = mantissa.Contains(decimalMark) ? mantissa.IndexOf(decimalMark) : mantissa.Length;
        string whole = mantissa[..end];
        int mark = whole.AsSpan().IndexOfAny(GroupMarks + (decimalMark == '.' ? ',' : '.'));
        if (mark >= 0)
        {
            string[] groups = whole.Split(whole[mark]);
            if (
                exponent >= 0
                || groups[0].TrimStart('+', '-') is not [not '0', ..] or { Length: > 3 }
                || groups.Skip(1).Any(group => group.Length != 3)
            )
            {
                return null;
            }

            whole = string.Concat(groups);
        }

        // Fortran writes its exponent with a D.
        string plain =
            whole
            + (end < mantissa.Length ? "." + mantissa[(end + 1)..] : "")
            + (exponent < 0 ? "" : "e" + cell[(exponent + 1)..]);
        const NumberStyles Style =
            NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent;
        return
            double.TryParse(plain.Replace('−', '-'), Style, CultureInfo.InvariantCulture, out double value)
            && double.IsFinite(value)
            ? value
            : null;
    }

    private double Read(SheetRow row, int column, string what, bool pointIsDecimal)
    {
        string cell = column < row.Cells.Length ? row.Cells[column] : "";
        if (int.TryParse(cell, NumberStyles.None, CultureInfo.InvariantCulture, out int digits))
        {
            return digits;
        }

        return (Parse(cell, '.'), Parse(cell, ',')) switch
        {
            _ when cell == "" => throw file.Error(row.Line, $"The {what} is missing."),
            (null, null) => throw file.Error(row.Line, $"The {what} must be a number, not {UserText.Quote(cell)}."),
            var (point, comma) when decimalMark is not null => (decimalMark == '.' ? point : comma)
                ?? throw file.Error(
                    row.Line,
                    $"{UserText.Quote(cell)} does not fit the decimal mark '{decimalMark}' of line {shownOnLine}. Use one mark throughout."
                ),
            ({ } point, var comma) when point == comma || (pointIsDecimal && cell.Contains('.')) => point,
            var (point, comma) => throw file.Error(
                row.Line,
                FormattableString.Invariant(
                    $"{UserText.Quote(cell)} is ambiguous: it may be {point} or {comma}. Write it with no thousands separator, and any fraction with a point."
                )
            ),
        };
    }
}
