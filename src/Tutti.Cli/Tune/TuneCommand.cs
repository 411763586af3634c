using System.CommandLine;
using System.Globalization;
using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Engines.Mpi;
using Tutti.Model;
using Tutti.Profiles;
using Tutti.Text;

namespace Tutti.Cli.Tune;

/// <summary><c>tutti tune</c>: measures the machine and saves a profile. Nothing is written until all is measured.</summary>
internal sealed class TuneCommand : Command
{
    private readonly Option<string> layout;
    private readonly Option<string> output;
    private readonly Option<TimeSpan?> seconds;
    private readonly Option<int[]> loads;
    private readonly Option<int?> ports;
    private readonly Option<OutputFormat> format;

    public TuneCommand()
        : base(
            "tune",
            "Measure this machine, and save a profile that plans then use. Start it as your jobs are started."
        )
    {
        layout = MachineFlags.AddLayout(this);
        output = this.AddPath(
            "--output",
            "Where to save the profile. Default: TUTTI_PROFILE, or where Tutti looks by itself."
        );
        output.Aliases.Add("--profile");
        seconds = this.AddFlag<TimeSpan?>("--seconds", "TIME", "About how long to measure. Default: 60.", text =>
            Values.Duration(text) ?? throw new FormatException("Expected more than 0.")
        );
        loads = this.AddFlag(
            "--loads",
            "LIST",
            "Levels of background traffic to measure under as well, in percent, such as 50,100. Needs four nodes.",
            text => Array.ConvertAll(Values.List(text), Values.Load)
        );
        ports = this.AddFlag<int?>(
            "--ports",
            "N",
            "The most ports to measure. Default: the ranks of a node, from 4 to 32.",
            text => Values.Integer(text, 1, StoredProfile.MostPorts)
        );
        format = this.AddFormat();
        SetAction(Run);
    }

    private static string Describe(Communicator world) =>
        string.Create(
            CultureInfo.InvariantCulture,
            $"{DateTime.UtcNow:yyyy-MM-dd} on {Environment.MachineName}, layout {world.Group.Layout}, {(world.Group.Engine as MpiEngine)?.Comm.Mpi.Version ?? "threads"}"
        );

    /// <summary>What the user should know about how far the profile holds.</summary>
    private static IEnumerable<string> Caveats(Communicator world, RaceTimer timer)
    {
        Layout layout = world.Group.Layout;
        bool onThreads = world.Group.Engine is not MpiEngine;
        if (layout.Nodes == 1)
        {
            yield return "One node has no network to measure, so plans between nodes keep the built-in model. Tune under a launcher on several hosts for that.";
        }
        else if (onThreads || world.Group.Engine.Settings.Layout is not null)
        {
            yield return "The network figures are those between virtual nodes. They do not fit real hosts.";
        }

        if ((onThreads ? layout.Ranks : layout.RanksOf(0).Length) > Machine.Current.Cores)
        {
            yield return $"There are more ranks than the {Machine.Current.Cores} cores, so the profile fits only jobs that are as crowded.";
        }

        if (timer.WasNoisy)
        {
            yield return "The timings varied widely. If other work was running, tune again when the machine is quiet.";
        }
    }

    /// <summary>Why the profile could not be saved, found before any time is spent.</summary>
    private static TuttiException? Obstacle(string? path)
    {
        try
        {
            ProfileWriter.CheckWritable(
                path ?? throw new TuttiException("There is no home directory to save the profile in. Give --output.")
            );

            // The variable may name a table of measurements, which cannot be made again.
            return
                Path.GetExtension(path).Equals(".json", StringComparison.OrdinalIgnoreCase)
                || new FileInfo(path) is not { Exists: true, Length: > 0 }
                || ProfileJson.IsJson(TextFile.Read(path))
                ? null
                : new TuttiException(
                    $"{path}: This file is not a profile, so it is not replaced. Give another with --output."
                );
        }
        catch (TuttiException failure)
        {
            return failure;
        }
    }

    private void Run(ParseResult line)
    {
        // The old profile may be damaged or foreign, which is a reason to tune and must not get in the way.
        var overrides = new Dictionary<string, string> { [Variables.Profile] = "none", [Variables.Load] = "0" };
        if (line.GetValue(layout) is { } nodes)
        {
            overrides[Variables.Layout] = nodes;
        }

        // Rank 0 reports once the world has ended in order. An exception inside it would abort an MPI job.
        Action? conclude = null;
        World.Launch(
            world =>
            {
                Action conclusion = Tune(world, line);
                if (world.Rank == 0)
                {
                    conclude = conclusion;
                }
            },
            overrides
        );
        conclude?.Invoke();
    }

    private Action Tune(Communicator world, ParseResult line)
    {
        int[] levels = [.. (line.GetValue(loads) ?? []).Where(level => level > 0).Distinct().Order()];
        if (levels.Length > 0 && world.NodeCount < BackgroundTraffic.LeastNodes)
        {
            return () =>
                throw new UsageException(
                    $"--loads: Background traffic needs {BackgroundTraffic.LeastNodes} nodes, half to make it and half to measure, and there are {world.NodeCount}."
                );
        }

        string? named = line.GetValue(output)
            ?? (
                Settings.Variable(Variables.Profile) is { } set
                && !set.Equals("none", StringComparison.OrdinalIgnoreCase)
                    ? set
                    : null
            );
        string? path = named ?? ProfileStore.DefaultPath;
        TuttiException? refusal = world.Rank != 0 ? null : Obstacle(path);
        if (world.Broadcast(refusal is not null, root: 0))
        {
            return () => throw refusal!;
        }

        var node = new NodeTuner(world);
        var network = new NetworkTuner(world, line.GetValue(ports), levels);
        var timer = new RaceTimer(
            line.GetValue(seconds) ?? TimeSpan.FromSeconds(60),
            node.Races + network.Races,
            world.Rank == 0 ? line.Remarks() : TextWriter.Null
        );
        var profile = new StoredProfile(Machine.Current, Describe(world), node.Measure(timer), network.Measure(timer));
        string[] caveats = [.. Caveats(world, timer)];
        return () =>
        {
            ProfileWriter.Save(profile, path!);
            TuneReport.Write(line.Output(), line.GetValue(format), profile, node.Unmeasured);
            Array.ForEach(caveats, line.Remarks().WriteLine);
            line.Remarks()
                .WriteLine(
                    UserText.OneLine(
                        named is null
                            ? $"Saved {path}, where Tutti finds it."
                            : $"Saved {path}. Tutti uses it when {Variables.Profile} names it."
                    )
                );
        };
    }
}
