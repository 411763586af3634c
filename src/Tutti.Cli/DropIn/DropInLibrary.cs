using System.Runtime.InteropServices;

namespace Tutti.Cli.DropIn;

/// <summary>Finds libtutti.so.</summary>
internal static class DropInLibrary
{
    public const string FileName = "libtutti.so";

    public static string Beside => Path.TrimEndingDirectorySeparator(AppContext.BaseDirectory);

    public static string BuildLine => $"dotnet publish src/Tutti.DropIn -c Release -r {Runtime} -o {Quoted(Beside)}";

    private static string Runtime =>
        RuntimeInformation.OSArchitecture == Architecture.Arm64 ? "linux-arm64" : "linux-x64";

    /// <summary>The full path of the library that <c>--library</c> names, or else of the first that is found, or null.</summary>
    public static string? Find(string? named)
    {
        if (!OperatingSystem.IsLinux())
        {
            throw new TuttiException($"{FileName} works only on Linux.");
        }

        if (named is not null && !File.Exists(named))
        {
            throw new FileNotFoundException($"--library: There is no file {named}.");
        }

        string? found = named is null ? Search() : Path.GetFullPath(named);
        if (found?.IndexOfAny([' ', ':']) >= 0)
        {
            throw new TuttiException(
                $"LD_PRELOAD cannot hold a path with a space or a colon. Copy {Quoted(found)} elsewhere, and name the copy with --library."
            );
        }

        return found;
    }

    public static TuttiException Missing() =>
        new($"There is no {FileName} here. Name one with --library. Build it in Tutti's source tree with: {BuildLine}");

    /// <summary>A word as a shell needs it.</summary>
    public static string Quoted(string word) =>
        word != "" && word.All(letter => char.IsLetterOrDigit(letter) || "/._-+=,:@%".Contains(letter))
            ? word
            : $"'{word.Replace("'", @"'\''")}'";

    private static string? Search()
    {
        string[] directories =
        [
            .. ListIn("LD_PRELOAD")
                .Where(path => path.EndsWith($"/{FileName}", StringComparison.Ordinal))
                .Select(path => path[..^FileName.Length]),
            Beside,
            Path.Combine(Beside, "..", "lib"),
            Path.Combine(Beside, "runtimes", Runtime, "native"),
            .. ListIn("LD_LIBRARY_PATH"),
            "/usr/local/lib",
            "/usr/lib",
        ];
        return directories
            .Concat(Siblings())
            .Select(directory => Path.GetFullPath(Path.Combine(directory, FileName)))
            .FirstOrDefault(File.Exists);
    }

    private static string[] ListIn(string variable) =>
        (Environment.GetEnvironmentVariable(variable) ?? "").Split(':', StringSplitOptions.RemoveEmptyEntries);

    /// <summary>The folders next to the command's own, unless anyone may make one, as in /tmp.</summary>
    private static IEnumerable<string> Siblings()
    {
        DirectoryInfo? parent = Directory.GetParent(Beside);
        return parent is null || parent.UnixFileMode.HasFlag(UnixFileMode.OtherWrite)
            ? []
            : Directory
                .EnumerateDirectories(parent.FullName, "*", new EnumerationOptions())
                .Order(StringComparer.Ordinal);
    }
}
