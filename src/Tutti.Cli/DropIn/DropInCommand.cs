using System.CommandLine;
using Tutti.Cli.Frame;
using Tutti.Text;
using static Tutti.Cli.DropIn.DropInLibrary;

namespace Tutti.Cli.DropIn;

/// <summary><c>tutti drop-in</c>: says where libtutti.so is, or how to build it, and how to launch a program with it.</summary>
internal sealed class DropInCommand : Command
{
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
            "The library to use. Default: one in LD_PRELOAD, with this command, in LD_LIBRARY_PATH or /usr/local/lib, or in a folder nearby."
        );
        pathOnly = this.AddSwitch("--path", "Print only the library's path, and fail if there is none.");
        SetAction(Run);
    }

    private int Run(ParseResult line)
    {
        string[] words = line.GetValue(program) is [_, ..] given ? given : ["./app"];
        if (words[0].StartsWith('-'))
        {
            throw new UsageException($"{UserText.Quote(words[0])} is not a known flag. See 'tutti drop-in --help'.");
        }

        string? found = Find(line.GetValue(library));
        TextWriter output = line.Output();
        if (line.GetValue(pathOnly))
        {
            output.WriteLine(found ?? throw Missing());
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
              Slurm     srun --mpi=pmix --export=ALL,LD_PRELOAD={path} {command}
                        (--mpi=pmi2 with MPICH)

            TUTTI_REPORT=1 shows which calls it took. TUTTI_DISABLE=all turns it off.
            """
        );
        return CommandRunner.Success;
    }
}
