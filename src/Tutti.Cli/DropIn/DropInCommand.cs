using System.CommandLine;
using System.Runtime.InteropServices;
using Tutti.Cli.Frame;
using Tutti.Text;

namespace Tutti.Cli.DropIn;

/// <summary><c>tutti drop-in</c>: says where libtutti.so is, or how to build it, and how to launch a program with it.</summary>
internal sealed class DropInCommand : Command
{
    private const string FileName = "libtutti.so";

    private readonly Argument<string[]> program = new("program")
    {
        Description = "The MPI program and its arguments, after --. Default: ./app.",
        Arity = ArgumentArity.ZeroOrMore,
    };
    private readonly Option<string> library;
    private readonly Option<bool> pathOnly;

    public DropInCommand()
        : base(
            "drop-in",
            "Show where libtutti.so is, or how to build it, and the line that launches a C, Fortran or Python MPI program with it."
        )
    {
        Arguments.Add(program);
        library = this.AddPath(
            "--library",
            "The library to use. Default: the one that came with this command, or one in LD_LIBRARY_PATH or /usr/local/lib."
        );
        pathOnly = this.AddSwitch("--path", "Print only the library's path, and fail if there is none.");
        SetAction(Run);
    }

    private static string Runtime =>
        RuntimeInformation.OSArchitecture == Architecture.Arm64 ? "linux-arm64" : "linux-x64";

    private static string Beside => Path.TrimEndingDirectorySeparator(AppContext.BaseDirectory);

    private static string BuildLine => $"dotnet publish src/Tutti.DropIn -c Release -r {Runtime} -o {Quoted(Beside)}";

    private static string? Find()
    {
        string[] searched = (Environment.GetEnvironmentVariable("LD_LIBRARY_PATH") ?? "").Split(
            ':',
            StringSplitOptions.RemoveEmptyEntries
        );
        string[] directories =
        [
            Beside,
            Path.Combine(Beside, "..", "lib"),
            Path.Combine(Beside, "runtimes", Runtime, "native"),
            .. searched,
            "/usr/local/lib",
            "/usr/lib",
        ];
        return directories
            .Select(directory => Path.GetFullPath(Path.Combine(directory, FileName)))
            .FirstOrDefault(File.Exists);
    }

    private static string Quoted(string word) =>
        word != "" && word.All(letter => char.IsLetterOrDigit(letter) || "/._-+=,:@%".Contains(letter))
            ? word
            : $"'{word.Replace("'", @"'\''")}'";

    private int Run(ParseResult line)
    {
        string[] words = line.GetValue(program) is [_, ..] given ? given : ["./app"];
        if (words[0].StartsWith('-'))
        {
            throw new UsageException($"{UserText.Quote(words[0])} is not a known flag. See 'tutti drop-in --help'.");
        }

        if (!OperatingSystem.IsLinux())
        {
            throw new TuttiException($"{FileName} works only on Linux.");
        }

        string? named = line.GetValue(library);
        if (named is not null && !File.Exists(named))
        {
            throw new FileNotFoundException($"--library: There is no file {named}.");
        }

        string? found = named is null ? Find() : Path.GetFullPath(named);
        if (found?.IndexOfAny([' ', ':']) >= 0)
        {
            throw new TuttiException(
                $"LD_PRELOAD cannot hold a path with a space or a colon. Copy {Quoted(found)} elsewhere, and name the copy with --library."
            );
        }

        TextWriter output = line.Output();
        if (line.GetValue(pathOnly))
        {
            output.WriteLine(
                found
                    ?? throw new TuttiException(
                        $"There is no {FileName} here. Build it in Tutti's source tree with: {BuildLine}"
                    )
            );
            return CommandRunner.Success;
        }

        string path = Quoted(found ?? Path.Combine(Beside, FileName));
        string command = string.Join(' ', words.Select(Quoted));
        output.WriteLine(
            found is not null
                ? $"The library is {path}"
                : $"There is no {FileName} here yet. Build it in Tutti's source tree, on Linux with gcc or clang:\n\n  {BuildLine}"
        );
        output.WriteLine(
            $"""

            Launch with your usual options, and this path on every host:

              Open MPI  mpirun -x LD_PRELOAD={path} {command}
              MPICH     mpirun -genv LD_PRELOAD {path} {command}
              Slurm     srun --export=ALL,LD_PRELOAD={path} {command}

            TUTTI_REPORT=1 shows which calls it took. TUTTI_DISABLE=all turns it off.
            """
        );
        return CommandRunner.Success;
    }
}
