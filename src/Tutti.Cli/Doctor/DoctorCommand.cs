using System.CommandLine;
using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Engines.Mpi;
using Tutti.Model;

namespace Tutti.Cli.Doctor;

/// <summary><c>tutti doctor</c>: examines this machine, or under a launcher the job that it is part of.</summary>
internal sealed class DoctorCommand : Command
{
    private readonly MachineFlags machine;
    private readonly Option<bool> noLaunch;
    private readonly Option<OutputFormat> format;

    public DoctorCommand()
        : base(
            "doctor",
            "Show what Tutti finds here, test it, and say how to mend what is wrong. Under a launcher it examines that job."
        )
    {
        machine = new MachineFlags(this);
        noLaunch = this.AddSwitch(
            "--no-launch",
            "Do not start a test job of two ranks with each mpirun that is found."
        );
        format = this.AddFormat();
        SetAction(Run);
    }

    private static List<Finding> OnThreads(Settings settings)
    {
        List<Finding> findings = [];
        Layout layout = settings.Layout ?? Layout.OfSizes(Environment.ProcessorCount);
        try
        {
            World.OnThreads(layout, settings, world =>
            {
                List<Finding> found = JobChecks.Run(world);
                if (world.Rank == 0)
                {
                    findings = found;
                }
            });
        }
        catch (Exception failure) when (failure is TuttiException or ArgumentException or TimeoutException)
        {
            string advice = $"Check {Variables.Layout} and the other TUTTI_ variables.";
            findings.Add(Finding.Problem("self-test", failure.Message, advice));
        }

        return findings;
    }

    /// <summary>Null on the ranks that leave the report to rank 0.</summary>
    private static List<Finding>? UnderLauncher(MpiLauncher launcher, Dictionary<string, string> overrides)
    {
        List<Finding>? findings = null;
        try
        {
            World.Launch(Examine, overrides);
        }
        catch (TuttiException failure)
        {
            findings = [Finding.Problem("start-up", failure.Message)];
        }

        findings?.Insert(0, Finding.Ok("launcher", launcher.Name));
        return findings;

        void Examine(Communicator world)
        {
            List<Finding> found = JobChecks.Run(world);
            findings = world.Rank == 0 ? found : null;
        }
    }

    private static void Write(List<Finding> findings, TextWriter output, OutputFormat format)
    {
        if (format == OutputFormat.Json)
        {
            JsonOutput.Write(output, new Diagnosis(findings));
            return;
        }

        TextTable table =
            format == OutputFormat.Csv ? new("health", "topic", "detail", "advice") : new("health", "topic", "detail");
        foreach (Finding finding in findings)
        {
            object?[] cells = [finding.Health.ToString().ToLowerInvariant(), finding.Topic, finding.Detail];
            table.Add(format == OutputFormat.Csv ? [.. cells, finding.Advice] : cells);
            if (format == OutputFormat.Table && finding.Advice is not null)
            {
                table.Add("", "", $"-> {finding.Advice}");
            }
        }

        table.Write(output, format);
    }

    private int Run(ParseResult line)
    {
        Dictionary<string, string> overrides = machine.Overrides(line);
        List<Finding> findings = [.. MachineChecks.Processor()];
        Settings settings = MachineChecks.Configuration(overrides, findings);
        if (MpiLoader.Launcher is not { } launcher)
        {
            findings.AddRange(OnThreads(settings));
            findings.AddRange(MpiChecks.Run(launches: !line.GetValue(noLaunch)));
        }
        else if (UnderLauncher(launcher, overrides) is { } job)
        {
            findings.AddRange(job);
        }
        else
        {
            return CommandRunner.Success;
        }

        Write(findings, line.Output(), line.GetValue(format));
        return findings.Exists(finding => finding.Health == Health.Problem)
            ? CommandRunner.Failure
            : CommandRunner.Success;
    }
}
