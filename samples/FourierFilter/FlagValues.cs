using System.CommandLine;
using System.Globalization;

namespace FourierFilter;

/// <summary>Reads the values of flags. Each method gives null for a flag that is absent, and refuses a wrong value by name.</summary>
internal sealed class FlagValues(ParseResult parsed)
{
    /// <summary>Values between commas: so many of them, or any number if <paramref name="count"/> is null.</summary>
    public T[]? List<T>(Option<string> flag, int? count, Func<T, bool> isValid, string expected)
        where T : IParsable<T>
    {
        if (parsed.GetValue(flag) is not string text)
        {
            return null;
        }

        string[] items = text.Split(',');
        Failure wrong = Failure.Usage($"{flag.Name} takes {expected}, not '{text}'.");
        if (count is not null && items.Length != count)
        {
            throw wrong;
        }

        return Array.ConvertAll(items, item =>
            T.TryParse(item, CultureInfo.InvariantCulture, out T? value) && isValid(value) ? value : throw wrong
        );
    }

    public int? Number(Option<string> flag, int least) =>
        List<int>(flag, 1, value => value >= least, $"a whole number from {least} up")?[0];

    /// <summary>The parser takes any word as a value, even the next flag.</summary>
    public string? FileName(Option<string> flag) =>
        parsed.GetValue(flag) switch
        {
            "" or ['-', ..] => throw Failure.Usage($"{flag.Name} takes a file name."),
            var path => path,
        };
}
