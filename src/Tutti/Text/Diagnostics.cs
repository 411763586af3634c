using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using System.Text;

namespace Tutti.Text;

/// <summary>
/// Writes to standard error with the system's own call. <c>System.Console</c> would put escape codes into a host
/// program's output, and a <c>FileStream</c> keeps its own offset, so the host would overwrite our lines in a log file.
/// </summary>
internal static partial class Diagnostics
{
    private static readonly ConcurrentDictionary<string, bool> Warned = new();

    /// <summary>Writes <c>tutti: warning: </c> and the message, unless this process has already given that warning.</summary>
    public static void Warn(string message)
    {
        if (Warned.TryAdd(message, true))
        {
            WriteError($"tutti: warning: {UserText.OneLine(message)}");
        }
    }

    /// <summary>Writes the text and a line end in one call, so that the lines of different ranks do not mix.</summary>
    public static void WriteError(string text)
    {
        const int Interrupted = 4;
        const int WindowsStandardError = -12;
        ReadOnlySpan<byte> bytes = Encoding.UTF8.GetBytes(text + Environment.NewLine);
        if (OperatingSystem.IsWindows())
        {
            _ = WriteFile(GetStdHandle(WindowsStandardError), bytes, bytes.Length, out _, 0);
            return;
        }

        while (!bytes.IsEmpty)
        {
            nint written = Write(2, bytes, bytes.Length);
            if (written > 0)
            {
                bytes = bytes[(int)written..];
            }
            else if (Marshal.GetLastPInvokeError() != Interrupted)
            {
                return;
            }
        }
    }

    [LibraryImport("libc", EntryPoint = "write", SetLastError = true)]
    private static partial nint Write(int file, ReadOnlySpan<byte> bytes, nint count);

    [LibraryImport("kernel32")]
    private static partial nint GetStdHandle(int which);

    [LibraryImport("kernel32")]
    private static partial int WriteFile(
        nint file,
        ReadOnlySpan<byte> bytes,
        int count,
        out int written,
        nint overlapped
    );
}
