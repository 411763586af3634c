using System.Text;
using System.Text.Unicode;

namespace Tutti.Text;

/// <summary>The one place that reads input files: any Unicode encoding and any line ending, up to a limit.</summary>
/// <param name="Name">What messages call the file.</param>
/// <param name="Lines">The lines without their endings.</param>
internal sealed record TextFile(string Name, string[] Lines)
{
    public const int MostBytes = 16 << 20;
    public const int MostLines = 1 << 21;

    public static TextFile Read(string path)
    {
        try
        {
            // A pipe has no length to check beforehand.
            using var stream = new FileStream(
                path,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 0
            );
            var bytes = new MemoryStream();
            byte[] piece = new byte[64 << 10];
            int read;
            while (bytes.Length <= MostBytes && (read = stream.Read(piece)) > 0)
            {
                bytes.Write(piece, 0, read);
            }

            return Decode(path, bytes.GetBuffer().AsSpan(0, (int)bytes.Length));
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause = failure switch
            {
                _ when Directory.Exists(path) => "This is a directory, not a file.",
                FileNotFoundException or DirectoryNotFoundException or ArgumentException => "There is no such file.",
                _ => $"The file cannot be read. {failure.Message}",
            };
            throw new TuttiException($"{path}: {cause}", failure);
        }
    }

    public static TextFile Decode(string name, ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length > MostBytes)
        {
            throw new TuttiException($"{name}: The file is larger than {MostBytes >> 20} MiB, which is the limit.");
        }

        Encoding encoding = bytes switch
        {
            [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => Encoding.UTF32,
            [0, 0, 0xFE, 0xFF, ..] or [0, 0, 0, not 0, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: false),
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
            [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
            [0xEF, 0xBB, 0xBF, ..] => Encoding.UTF8,

            // Digits are the same in every code page, so a wrong guess can only garble a comment.
            _ => Utf8.IsValid(bytes) ? Encoding.UTF8 : Encoding.Latin1,
        };

        // Files that were joined have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
        string text = encoding.GetString(bytes).Replace("\uFEFF", "").TrimEnd('\u001A');
        if (text.Contains('\0') || bytes is [0x50, 0x4B, 3, 4, ..] or [0x1F, 0x8B, ..])
        {
            throw new TuttiException(
                $"{name}: This is not a text file. Save a spreadsheet as CSV, and unpack a compressed file."
            );
        }

        if (Math.Max(text.Count('\n'), text.Count('\r')) > MostLines)
        {
            throw new TuttiException($"{name}: The file has more than {MostLines} lines, which is the limit.");
        }

        if (string.IsNullOrWhiteSpace(text))
        {
            throw new TuttiException($"{name}: The file is empty.");
        }

        string[] lines = text.Split(["\r\r\n", "\r\n", "\n", "\r"], StringSplitOptions.None);
        return new TextFile(name, Array.ConvertAll(lines, WithoutFence));
    }

    /// <summary>A message about a line, counted from 1.</summary>
    public string At(int line, string cause) => $"{Name}, line {line}: {cause}";

    public TuttiException Error(int line, string cause) => new(At(line, cause));

    public TuttiException Error(string cause) => new($"{Name}: {cause}");

    /// <summary>Text copied from a Markdown page may bring its fence along.</summary>
    private static string WithoutFence(string line) => line.StartsWith("```", StringComparison.Ordinal) ? "" : line;
}
