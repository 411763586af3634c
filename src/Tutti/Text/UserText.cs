namespace Tutti.Text;

/// <summary>Handles text that users wrote, so that it stays text in our messages.</summary>
internal static class UserText
{
    private const int LongestQuote = 60;

    /// <summary>Replaces line breaks and terminal control codes.</summary>
    public static string OneLine(string text) => string.Concat(text.Select(Printable));

    public static string Quote(string text) =>
        $"'{OneLine(text.Length > LongestQuote ? text[..LongestQuote] + "..." : text)}'";

    /// <summary>The candidate that a mistyped word most likely means, or null if none is near.</summary>
    public static string? Nearest(string word, IEnumerable<string> candidates)
    {
        if (word.Length is 0 or > LongestQuote)
        {
            return null;
        }

        word = word.ToUpperInvariant();
        return (
            from candidate in candidates
            let name = candidate.ToUpperInvariant()
            let edits = Edits(word, name)
            where
                edits <= Math.Max(name.Length / 3, 1)
                || (word.Length > 2 && (name.Contains(word) || word.Contains(name)))
            orderby edits
            select candidate
        ).FirstOrDefault();
    }

    private static char Printable(char letter) =>
        letter switch
        {
            _ when char.IsWhiteSpace(letter) => ' ',
            _ when char.IsControl(letter) => '?',
            _ => letter,
        };

    /// <summary>Counts insertions, deletions, replacements and swaps of neighbours.</summary>
    private static int Edits(string from, string to)
    {
        int[,] edits = new int[from.Length + 1, to.Length + 1];
        for (int i = 0; i <= from.Length; i++)
        {
            for (int j = 0; j <= to.Length; j++)
            {
                if (i == 0 || j == 0)
                {
                    edits[i, j] = i + j;
                    continue;
                }

                int inserting = Math.Min(edits[i - 1, j], edits[i, j - 1]) + 1;
                int replacing = edits[i - 1, j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1);
                edits[i, j] = Math.Min(inserting, replacing);
                if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1])
                {
                    edits[i, j] = Math.Min(edits[i, j], edits[i - 2, j - 2] + 1);
                }
            }
        }

        return edits[from.Length, to.Length];
    }
}
