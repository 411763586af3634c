using System.CommandLine;
using System.CommandLine.Help;
using Tutti.Cli.Frame;

namespace Tutti.Cli;

internal static class Program
{
    public static Command Commands()
    {
        var tutti = new Command(
            "tutti",
            "Tunes, benchmarks, explains, verifies and simulates Tutti's collective operations."
        );
        tutti.Options.Add(new HelpOption());
        tutti.Options.Add(new VersionOption());

        // The help lists the commands in this order.
        tutti.Subcommands.Add(new Bench.BenchCommand());
        tutti.Subcommands.Add(new Plans.PlanCommand());
        tutti.Subcommands.Add(new Plans.VerifyCommand());
        tutti.Subcommands.Add(new Tune.TuneCommand());
        tutti.Subcommands.Add(new Doctor.DoctorCommand());
        tutti.Subcommands.Add(new Simulation.SimulateCommand());
        tutti.Subcommands.Add(new DropIn.DropInCommand());
        tutti.Subcommands.Add(new Compare.CompareCommand());
        tutti.Subcommands.Add(new HelpCommand(tutti));
        return tutti;
    }

    private static int Main(string[] arguments)
    {
        if (Engines.Mpi.MpiLoader.Launcher is not null)
        {
            // Open MPI gives each rank a terminal, and the console's codes for it would end up in the job's JSON or CSV.
            Environment.SetEnvironmentVariable("TERM", "dumb");
        }

        Plans.MemoryLimitFlag.OwnsProcess = true;
        return CommandRunner.Run(Commands(), arguments, Console.Out, Console.Error);
    }
}
