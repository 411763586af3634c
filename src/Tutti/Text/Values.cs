using System.Globalization;
using Tutti.Model;

namespace Tutti.Text;

/// <summary>Reads the values that variables and flags share. Each throws a <see cref="FormatException"/> that says what it expected.</summary>
internal static class Values
{
    public const long LeastScratchBytes = 64 << 10;

    public static bool Switch(string text) =>
        text.Trim().ToLowerInvariant() switch
        {
            "1" or "true" or "yes" or "on" => true,
            "0" or "false" or "no" or "off" => false,
            _ => throw Expected(text, "1 or 0 (also true or false, yes or no, on or off)"),
        };

    public static int Integer(string text, int least, int most = int.MaxValue) =>
        int.TryParse(text.Trim(), NumberStyles.None, CultureInfo.InvariantCulture, out int value)
        && value >= least
        && value <= most
            ? value
            : throw Expected(text, $"a whole number from {least} to {most}");

    /// <summary>Splits at commas, semicolons or blanks. An empty item stays, so that its parser refuses it.</summary>
    public static string[] List(string text)
    {
        bool isBlankSeparated = !text.AsSpan().ContainsAny(',', ';') && !string.IsNullOrWhiteSpace(text);
        return isBlankSeparated
            ? text.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)
            : text.Split([',', ';'], StringSplitOptions.TrimEntries);
    }

    public static int[] Integers(string text, int least, int most = int.MaxValue) =>
        Array.ConvertAll(List(text), item =>
            item.Length > 1 && item[0] == '0'
                ? throw Expected(text, "whole numbers with no thousands separator and no leading zero")
                : Integer(item, least, most)
        );

    public static T Choice<T>(string text)
        where T : struct, Enum => Choice(text, Enum.GetValues<T>(), value => value.ToString().ToLowerInvariant());

    public static T Choice<T>(string text, IReadOnlyList<T> choices, Func<T, string> nameOf)
    {
        string name = text.Trim().Replace('_', '-');
        foreach (T choice in choices)
        {
            if (name.Equals(nameOf(choice), StringComparison.OrdinalIgnoreCase))
            {
                return choice;
            }
        }

        throw Expected(text, $"one of {string.Join(", ", choices.Select(nameOf))}");
    }

    public static Collective Collective(string text) =>
        text.Trim().Equals("bcast", StringComparison.OrdinalIgnoreCase)
            ? Model.Collective.Broadcast
            : Choice(text, Enum.GetValues<Collective>(), value => value.Name);

    public static int[] Factors(string text) => Integers(text, 2, Layout.MostRanks);

    public static int[] NodeOrder(string text) => Integers(text, 0, Layout.MostRanks - 1);

    public static int ScatterSteps(string text) => Integer(text, 0);

    public static long Scratch(string text) =>
        ByteSize.Parse(text) is >= LeastScratchBytes and long bytes
            ? bytes
            : throw Expected(text, $"at least {ByteSize.Format(LeastScratchBytes)}");

    /// <summary>A level of background traffic, in percent.</summary>
    public static int Load(string text) => Integer(text.Trim().TrimEnd('%'), 0, 100);

    /// <summary>Reads seconds, or a number with ms, s, m or h. Zero and <c>none</c> give null.</summary>
    public static TimeSpan? Duration(string text)
    {
        const double MostSeconds = 365 * 24 * 3600;
        (string number, string unit) = SplitUnit(text);
        if (number == "" && unit is "NONE" or "OFF" or "NEVER")
        {
            return null;
        }

        double scale = unit switch
        {
            "MS" => 1e-3,
            "" or "S" or "SEC" => 1,
            "M" or "MIN" => 60,
            "H" => 3600,
            _ => double.NaN,
        };
        bool isNumber = double.TryParse(
            number,
            NumberStyles.AllowDecimalPoint,
            CultureInfo.InvariantCulture,
            out double value
        );
        double seconds = isNumber ? value * scale : double.NaN;
        return seconds switch
        {
            0 => null,
            >= 1e-3 and <= MostSeconds => TimeSpan.FromSeconds(seconds),
            _ => throw Expected(text, "a time from 1 ms to a year, such as 30, 2.5s, 500ms, 10m or 2h"),
        };
    }

    /// <summary>Splits off the letters at the end, in upper case.</summary>
    public static (string Number, string Unit) SplitUnit(string text)
    {
        text = text.Trim();
        int end = text.Length;
        while (end > 0 && char.IsAsciiLetter(text[end - 1]))
        {
            end--;
        }

        return (text[..end].TrimEnd(), text[end..].ToUpperInvariant());
    }

    private static FormatException Expected(string text, string what) =>
        new($"Expected {what}, not {UserText.Quote(text)}.");
}
