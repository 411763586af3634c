using System.CommandLine;
using System.CommandLine.Help;
using Tutti.Cli.Frame;

namespace Tutti.Cli;

internal static class Program
{
    public static Command Commands()
    {
        var tutti = new Command("tutti", "Tunes, benchmarks, explains, verifies and simulates Tutti's collective operations.");
        tutti.Options.Add(new HelpOption());
        tutti.Options.Add(new VersionOption());

        // One line for each command, in the order of the help: tutti.Subcommands.Add(...).
        tutti.Subcommands.Add(new Plans.PlanCommand());
        return tutti;
    }

    private static int Main(string[] arguments) => CommandRunner.Run(Commands(), arguments, Console.Out, Console.Error);
}
