using System.Globalization;

namespace Tutti.Text;

/// <summary>Sizes such as <c>512</c>, <c>4K</c>, <c>4kb</c> and <c>1.5 MiB</c>. Every unit is a power of 1024.</summary>
internal static class ByteSize
{
    public const long Most = 1L << 50;

    private const string Units = "KMGT";

    public static long Parse(string text)
    {
        (string number, string unit) = Values.SplitUnit(text);
        int power = PowerOf(unit);

        // 1.000 is a thousand in half the world, so only a size with a unit may have a fraction.
        NumberStyles style = power > 0 ? NumberStyles.AllowDecimalPoint : NumberStyles.None;
        if (power < 0 || !decimal.TryParse(number, style, CultureInfo.InvariantCulture, out decimal value))
        {
            throw new FormatException(
                $"{UserText.Quote(text)} is not a size. Expected bytes such as 512, 4K or 1.5MiB."
            );
        }

        long scale = 1L << (10 * power);
        if (value > Most / scale)
        {
            throw new FormatException($"{UserText.Quote(text)} is more than {Format(Most)}, which is the limit.");
        }

        return decimal.IsInteger(value * scale)
            ? (long)(value * scale)
            : throw new FormatException(
                $"{UserText.Quote(text)} is not a whole number of bytes. K, M and G are powers of 1024."
            );
    }

    /// <summary>The shortest exact form: <c>100</c>, <c>4K</c>, <c>32M</c>. <see cref="Parse"/> reads it back.</summary>
    public static string Format(long bytes)
    {
        int power = 0;
        for (; power < Units.Length && bytes != 0 && bytes % 1024 == 0; power++)
        {
            bytes /= 1024;
        }

        return bytes.ToString(CultureInfo.InvariantCulture) + (power == 0 ? "" : Units[power - 1]);
    }

    /// <summary>The power of 1024 that a unit stands for, or -1 if it is none.</summary>
    private static int PowerOf(string unit) =>
        unit switch
        {
            "" or "B" => 0,
            [var prefix, .. "" or "B" or "I" or "IB"] when Units.Contains(prefix) => Units.IndexOf(prefix) + 1,
            _ => -1,
        };
}
