using System.Text;
using Tutti.Text;

namespace Tutti.Tests.Configuration;

/// <summary>Text as different programs save it, and as accidents leave it.</summary>
internal static class InputFiles
{
    public static TextFile Typed(string text) => TextFile.Decode("input", Encoding.UTF8.GetBytes(text));

    public static T Pick<T>(this Random random, params T[] choices) => choices[random.Next(choices.Length)];

    /// <summary>Any encoding, with or without its mark, any line ending, and stray comments and blank lines.</summary>
    public static TextFile SavedSomehow(Random random, IEnumerable<string> lines)
    {
        Encoding encoding = random.Pick(
            Encoding.UTF8,
            Encoding.Unicode,
            Encoding.BigEndianUnicode,
            Encoding.UTF32,
            Encoding.Latin1
        );
        string ending = random.Pick("\n", "\r\n", "\r");
        string text =
            string.Join(
                ending,
                lines.Select(line =>
                    random.Pick("", "", "", ending, $"# café, 12 runs; \"warm{ending}", $"  {ending}") + line
                )
            ) + random.Pick("", ending);
        return TextFile.Decode("input", [.. random.Pick(encoding.GetPreamble(), []), .. encoding.GetBytes(text)]);
    }

    /// <summary>Damages a good file in many ways. Each must be read, or refused with one line that names the file.</summary>
    public static void Fuzz(string good, Action<TextFile> read)
    {
        var random = new Random(7);
        for (int round = 0; round < 3000; round++)
        {
            List<byte> bytes = [.. Encoding.UTF8.GetBytes(good)];
            for (int edits = random.Next(1, 5); edits > 0 && bytes.Count > 0; edits--)
            {
                int at = random.Next(bytes.Count);
                bytes.RemoveRange(at, Math.Min(random.Pick(0, 1, 1, 3, 30, 1000), bytes.Count - at));
                string insert = random.Pick(
                    "",
                    ",",
                    ".",
                    ";",
                    "\t",
                    " ",
                    "\n",
                    "\"",
                    "#",
                    "-",
                    "e999",
                    "0",
                    "99999999999999999999",
                    "{",
                    "}",
                    "[",
                    "]",
                    "null",
                    "\\ud800",
                    "\u00A0",
                    "\u001b"
                );
                bytes.InsertRange(at, random.Next(10) == 0 ? [(byte)random.Next(256)] : Encoding.UTF8.GetBytes(insert));
            }

            Exception failure = Record.Exception(() => read(TextFile.Decode("input", [.. bytes])));
            Assert.True(
                failure is null
                    || (
                        failure is TuttiException
                        && failure.Message.StartsWith("input", StringComparison.Ordinal)
                        && !failure.Message.Any(char.IsControl)
                    ),
                $"{failure}\nfor\n{Encoding.UTF8.GetString([.. bytes])}"
            );
        }
    }
}
