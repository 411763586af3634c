using System.CommandLine;
using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;
using Tutti.Cli.Frame;
using Tutti.Engines.Mpi;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Cli.Bench;

internal sealed class BenchCommand : Command
{
    private readonly WorkloadFlags workloads;
    private readonly MachineFlags machine;
    private readonly PlannerFlags planner;
    private readonly Option<Collective[]> also;
    private readonly Option<bool> compare;
    private readonly Option<bool> baseline;
    private readonly Option<bool> barrier;
    private readonly Option<bool> rewrite;
    private readonly Option<bool> shared;
    private readonly Option<int?> rounds;
    private readonly Option<string> report;
    private readonly Option<OutputFormat> format;

    public BenchCommand()
        : base("bench", "Time a collective by size and check its results, on threads or under mpirun.")
    {
        workloads = new WorkloadFlags(this, "8:32M");
        machine = new MachineFlags(this);
        planner = new PlannerFlags(this);
        also = this.AddFlag("--also", "LIST", "More collectives to time in the same run.", text =>
            Array.ConvertAll(Values.List(text), Values.Collective)
        );
        compare = this.AddSwitch(
            "--compare",
            "Under MPI, time the library's own collective too, in alternating rounds."
        );
        baseline = this.AddSwitch(
            "--baseline",
            "Time hand-written code too: the bare loop on 2 ranks, or System.Threading.Barrier on more threads."
        );
        barrier = this.AddSwitch("--barrier", "Put a barrier before each call, as the OSU benchmarks do.");
        rewrite = this.AddSwitch("--rewrite", "Write the send buffer again before each call.");
        shared = this.AddSwitch("--shared", "Give Tutti buffers from Communicator.Allocate.");
        rounds = this.AddFlag<int?>("--rounds", "N", "The rounds whose median counts. Default: 11.", text =>
            Values.Integer(text, 1, 10_000)
        );
        report = this.AddPath(
            "--report",
            "Also write an HTML page with plots, or just one plot if the name ends in .svg."
        );
        format = this.AddFormat();
        SetAction(Run);
    }

    private static List<(string, string)> Facts(Communicator comm, Method method, PlanOptions options, ParseResult line)
    {
        Engines.Engine engine = comm.Group.Engine;
        return
        [
            (
                "ranks",
                $"{comm.Group.Layout} on {(engine is MpiEngine mpi ? mpi.Comm.Mpi.Version : "threads")}{(comm.Group.Layout.LargestNode > Machine.Current.Cores || (engine is not MpiEngine && comm.Size > Machine.Current.Cores) ? ", oversubscribed" : "")}"
            ),
            ("machine", $"{Machine.Current}, {RuntimeInformation.OSDescription}"),
            (
                "software",
                $"Tutti {typeof(World).Assembly.GetName().Version?.ToString(3)} on {RuntimeInformation.FrameworkDescription}, {(engine.Settings.ProfilePath is string path ? $"profile {UserText.OneLine(path)}" : "no profile")}"
            ),
            (
                "method",
                $"{method}, {(options.SharedBuffers ? "buffers allocated by Tutti" : "ordinary buffers")}, results checked"
            ),
            ("command", $"tutti {string.Join(' ', line.Tokens.Select(token => token.Value))}"),
        ];
    }

    private int Run(ParseResult line)
    {
        if (line.GetValue(compare) && MpiLoader.Launcher is null)
        {
            throw new UsageException(
                "--compare times the MPI library, so it needs a launcher: mpirun -np 2 tutti bench ... --compare. On threads there is --baseline."
            );
        }

        if (line.GetValue(compare))
        {
            MpiPeers.AvoidKnownCrashes();
        }

        string? reportPath = line.GetValue(report);
        BenchResult? result = null;
        Exception? failure = null;
        bool speaks = false;
        World.Launch(
            comm =>
            {
                BenchResult? ownResult = null;
                Exception? ownFailure = null;
                try
                {
                    // Only rank 0 writes the report, and it should learn before the run that it cannot.
                    bool writable =
                        comm.Rank != 0
                        || reportPath is null
                        || (
                            Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(reportPath)))
                            && !Directory.Exists(reportPath)
                        );
                    ownResult = comm.Broadcast(writable, 0)
                        ? Measure(comm, line)
                        : throw new UsageException(
                            $"--report: {UserText.Quote(reportPath!)} is not a file in a folder that exists."
                        );
                }
                catch (Exception alike) when (alike is UsageException or ArgumentException or WrongResultException)
                {
                    // Every rank has this one, so the job can end in order, with one message.
                    ownFailure = alike;
                }

                if (comm.Rank == 0 || comm.Group.Engine is MpiEngine)
                {
                    result = ownResult;
                    failure = ownFailure;
                    speaks = comm.Rank == 0;
                }
            },
            machine.Overrides(line),
            MpiLibrary.ThreadSingle
        );
        if (speaks && failure is not null)
        {
            ExceptionDispatchInfo.Throw(failure);
        }

        if (speaks)
        {
            result!.Write(line.Output(), line.GetValue(format));
            if (reportPath is not null)
            {
                File.WriteAllText(
                    reportPath,
                    reportPath.EndsWith(".svg", StringComparison.OrdinalIgnoreCase)
                        ? BenchReport.Svg(result)
                        : BenchReport.Html(result)
                );
            }
        }

        return CommandRunner.Success;
    }

    private BenchResult Measure(Communicator comm, ParseResult line)
    {
        Workload[] all =
        [
            .. (line.GetValue(also) ?? [])
                .Prepend(workloads.CollectiveOf(line))
                .Distinct()
                .SelectMany(collective => workloads.Read(line, comm.Size, collective)),
        ];
        var method = new Method(line.GetValue(rounds) ?? 11, 0.004, line.GetValue(barrier), line.GetValue(rewrite));
        PlanOptions options = planner.Read(line) with { SharedBuffers = line.GetValue(shared) };
        using MpiPeers? peers = line.GetValue(compare)
            ? new MpiPeers(((MpiEngine)comm.Group.Engine).Comm.Mpi, comm.NodeCount > 1)
            : null;
        var run = new BenchRun(comm, method, options, peers, line.GetValue(baseline));
        return new BenchResult([.. all.Select(run.Time)], Facts(comm, method, options, line));
    }
}
