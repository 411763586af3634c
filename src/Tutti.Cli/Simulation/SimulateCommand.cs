using System.CommandLine;
using System.Diagnostics;
using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Profiles;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary><c>tutti simulate</c>: replays Tutti's bytecode and the MPI libraries' algorithms on a cluster that SimGrid simulates.</summary>
internal sealed class SimulateCommand : Command
{
    /// <summary>A peer's trace grows with the square of the ranks.</summary>
    private const int MostRanks = 16384;

    private const int DefaultLimitSeconds = 30;

    private const long LeastMemoryBytes = 16 << 20;
    private const long DefaultMemoryBytes = 4L << 30;

    private readonly WorkloadFlags workloads;
    private readonly MachineFlags machine;
    private readonly PlannerFlags planner;
    private readonly Option<string> platform;
    private readonly Option<int[]> nodes;
    private readonly Option<string> peers;
    private readonly Option<TimeSpan?> timeLimit;
    private readonly Option<long?> memoryLimit;
    private readonly Option<int> runnersUp;
    private readonly Option<string> plot;
    private readonly Option<string> saveProfile;
    private readonly Option<string> cache;
    private readonly Option<OutputFormat> format;

    public SimulateCommand()
        : base("simulate", "Compares Tutti with models of the MPI libraries on a cluster that SimGrid simulates.")
    {
        workloads = new WorkloadFlags(this, "8,64,512,4K");
        machine = new MachineFlags(this);
        Options.Single(option => option.Name == "--profile").Description =
            "A profile to plan with. Default: the ports are measured on the simulated platform.";
        planner = new PlannerFlags(this);
        platform = this.AddFlag(
            "--platform",
            "dragonfly|fat-tree|FILE",
            "A built-in cluster that is sized to the layout, or a SimGrid platform file. Default: dragonfly.",
            text => text
        );
        nodes = this.AddFlag(
            "--nodes",
            "LIST",
            "Simulate only the first so many nodes of the layout, for each number in the list.",
            text => Values.Integers(text, 1)
        );
        peers = this.AddFlag(
            "--peers",
            "LIST",
            "The models to compare with, by the names of their columns, or none. Default: all.",
            text => text
        );
        timeLimit = this.AddFlag(
            "--time-limit",
            "TIME",
            $"The processor time for one replay of a peer's model, or none. Default: {DefaultLimitSeconds}s.",
            Values.Duration
        );
        memoryLimit = this.AddFlag<long?>(
            "--memory-limit",
            "SIZE",
            "The resident memory for one replay. Default: 4G, or half of the machine's if that is less.",
            text =>
                ByteSize.Parse(text) is >= LeastMemoryBytes and long bytes
                    ? bytes
                    : throw new FormatException($"Expected at least {ByteSize.Format(LeastMemoryBytes)}.")
        );
        runnersUp = this.AddFlag("--runners-up", "N", "Also simulate the planner's next best strategies.", text =>
            Values.Integer(text, 0, 100)
        );
        plot = this.AddPath("--plot", "Write an SVG plot of time by size, or by node count with --nodes.");
        saveProfile = this.AddPath(
            "--save-profile",
            "Save the profile of the simulated platform, for 'tutti plan' to explain the plans with."
        );
        cache = this.AddFlag(
            "--cache",
            "DIRECTORY",
            "Keep the result of each replay there, and do not repeat it.",
            text => text.Trim() == "" ? throw new FormatException("Expected the path of a directory.") : text
        );
        format = this.AddFormat();
        SetAction(Run);
    }

    private static Layout FirstNodes(Layout layout, int count) =>
        count <= layout.Nodes
            ? Layout.OfSizes([.. Enumerable.Range(0, count).Select(node => layout.RanksOf(node).Length)])
            : throw new UsageException($"--nodes: Expected at most the layout's {layout.Nodes} nodes, not {count}.");

    private static Workload ForFirstRanks(Workload workload, int ranks) =>
        workload.Root >= ranks
            ? throw new UsageException(
                $"--root: Rank {workload.Root} is not among the {ranks} ranks that --nodes leaves."
            )
        : workload.Counts?[..ranks] is { } counts
            ? workload with
            {
                Counts = counts,
                Count = (int)((counts.Sum(count => (long)count) + ranks - 1) / ranks),
            }
        : workload;

    private int Run(ParseResult line)
    {
        // This machine's own profile says nothing of the simulated one.
        Dictionary<string, string> overrides = machine.Overrides(line);
        bool hasProfile = !overrides.TryAdd(Variables.Profile, "none");
        Settings settings = Settings.Load(overrides);
        Layout whole = settings.Layout
            ?? throw new UsageException("Say what to simulate with --layout, such as 16x12.");
        Layout[] layouts = line.GetValue(nodes) is { Length: > 0 } counts
            ? [.. counts.Distinct().Select(count => FirstNodes(whole, count))]
            : [whole];
        IReadOnlyList<Workload> sizes = workloads.Read(line, whole.Ranks);
        Peer[] opponents = Peer.Choose(workloads.CollectiveOf(line), line.GetValue(peers));
        string? plotPath = line.GetValue(plot);
        string? fault =
            layouts.Max(layout => layout.Ranks) > MostRanks
                ? $"--layout: Expected at most {MostRanks} ranks to simulate."
            : plotPath is not null && layouts.Length > 1 && sizes.Count > 1
                ? "--plot has one axis for sizes or for node counts. Give --bytes one size, or --nodes one number."
            : line.GetValue(saveProfile) is not null && layouts.Length > 1
                ? "--save-profile saves one profile. Give --nodes one number."
            : plotPath is not null
            && (Directory.Exists(plotPath) || !Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(plotPath))))
                ? $"--plot: Expected a file in a directory that exists, not {UserText.Quote(plotPath)}."
            : null;
        if (fault is not null)
        {
            throw new UsageException(fault);
        }

        // Every request is checked before the first long wait.
        var requests = (
            from layout in layouts
            from size in sizes
            let workload = ForFirstRanks(size, layout.Ranks)
            let problem = workload.ToProblem()
            select new PlanRequest(
                workload,
                problem,
                layout,
                settings,
                planner.Read(line, Overrides.Merge(null, settings.Options, problem.Ordering, sameNodes: true))
            )
        ).ToList();
        requests.ForEach(request => Overrides.Check(request.Options, request.Problem, request.Layout.Nodes));

        SimulationReport report = Simulate(line, requests, opponents, hasProfile ? settings.Profile : null);
        report.Write(line.Output(), line.GetValue(format));
        foreach (
            Peer peer in opponents.Where(peer => requests.Exists(request => peer.MaySkipMessagesOf(request.Workload)))
        )
        {
            Diagnostics.Warn(
                $"SimGrid's {peer.Name} can skip messages when blocks are empty, so its time and the speed-up may be too low. Leave it out with --peers."
            );
        }

        if (plotPath is not null)
        {
            File.WriteAllText(plotPath, report.Svg());
        }

        return CommandRunner.Success;
    }

    private SimulationReport Simulate(ParseResult line, List<PlanRequest> requests, Peer[] opponents, Profile? profile)
    {
        using var simGrid = new SimGrid(
            line.GetValue(cache),
            line.GetValue(memoryLimit)
                ?? Math.Min(DefaultMemoryBytes, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2)
        );
        var clock = Stopwatch.StartNew();
        var rows = new List<ComparisonRow>();
        SimulationReport? report = null;
        foreach (IGrouping<Layout, PlanRequest> group in requests.GroupBy(request => request.Layout))
        {
            Platform cluster = Platform.Open(line.GetValue(platform) ?? Platform.Dragonfly, group.Key.Nodes, simGrid);
            var comparison = new Comparison(simGrid, cluster, group.Key, doing =>
                line.Remarks()
                    .WriteLine($"[{rows.Count + 1}/{requests.Count}, {clock.Elapsed.TotalSeconds:F0} s] {doing}")
            )
            {
                Earlier = rows,
                Peers = opponents,
                PeerLimitSeconds =
                    line.GetResult(timeLimit) is null ? DefaultLimitSeconds
                    : line.GetValue(timeLimit) is TimeSpan limit ? (int)Math.Ceiling(limit.TotalSeconds)
                    : null,
                RunnersUp = line.GetValue(runnersUp),
                GivenProfile = profile,
            };
            if (line.GetValue(saveProfile) is string path)
            {
                ProfileWriter.CheckWritable(path);
                Profile measured = comparison.Measured;
                ProfileWriter.Save(
                    new StoredProfile(
                        null,
                        $"Simulated: {simGrid.Version}, {cluster.Name}, {group.Key}.",
                        measured.Node,
                        measured.Ports is null ? [] : new() { [0] = measured.Ports }
                    ),
                    path
                );
            }

            foreach (PlanRequest request in group)
            {
                rows.Add(comparison.Run(request.Workload, request.Problem, request.Options));
            }

            report ??= new SimulationReport(simGrid.Version, cluster.Name, comparison.Measured.Node, rows);
        }

        return report!;
    }
}
