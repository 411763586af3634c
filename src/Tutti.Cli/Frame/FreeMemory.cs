using System.Globalization;

namespace Tutti.Cli.Frame;

internal static class FreeMemory
{
    /// <summary>What this host can give without swapping, and within a container's limit.</summary>
    public static long Bytes()
    {
        const string Path = "/proc/meminfo";
        long allowed = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        foreach (string line in File.Exists(Path) ? File.ReadLines(Path) : [])
        {
            if (line.Split(' ', StringSplitOptions.RemoveEmptyEntries) is ["MemAvailable:", string kibibytes, "kB"])
            {
                return Math.Min(allowed, 1024 * long.Parse(kibibytes, CultureInfo.InvariantCulture));
            }
        }

        return allowed;
    }

    public static string Show(double bytes) =>
        bytes < 1 << 30
            ? FormattableString.Invariant($"{bytes / (1 << 20):0.#} MiB")
            : FormattableString.Invariant($"{bytes / (1 << 30):0.#} GiB");
}
