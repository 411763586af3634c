using System.CommandLine;
using System.Runtime.InteropServices;
using Tutti.Cli.DropIn;
using Tutti.Cli.Frame;
using Tutti.Text;

namespace Tutti.Cli.Compare;

/// <summary><c>tutti compare</c>: runs a job in turns without and with the drop-in, and says whether that helps.</summary>
internal sealed class CompareCommand : Command
{
    private const int DefaultRuns = 5;
    private const int MostRuns = 1000;

    private readonly Argument<string[]> job = new("job")
    {
        Description = "The whole command that launches the job, after --.",
        Arity = ArgumentArity.ZeroOrMore,
    };
    private readonly Option<int?> runs;
    private readonly Option<TimeSpan?> timeout;
    private readonly Option<string> html;
    private readonly Option<string> library;
    private readonly Option<OutputFormat> format;

    public CompareCommand()
        : base("compare", "Run an MPI job in turns without and with the drop-in, and show what it gains.")
    {
        Arguments.Add(job);
        runs = this.AddFlag<int?>("--runs", "N", $"The runs of each side. Default: {DefaultRuns}.", text =>
            Values.Integer(text, 1, MostRuns)
        );
        timeout = this.AddFlag("--timeout", "TIME", "A longer run has failed. Default: none.", Values.Duration);
        html = this.AddPath("--html", "Also write the result as a page that stands alone.");
        library = this.AddPath("--library", "The libtutti.so to use, at the same path on every host. Default: search.");
        format = this.AddFormat();
        SetAction(Run);
    }

    private static void RunInTurns(JobRunner runner, Comparison comparison, int runs, TextWriter progress)
    {
        using var interrupt = new CancellationTokenSource();
        using var onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
        using var onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
        double spent = 0;
        for (int turn = 0; turn < 2 * runs; turn++)
        {
            Side side = turn % 2 == 0 ? Side.Plain : Side.Tutti;
            string name = $"run {(turn / 2) + 1} of {runs} {(side == Side.Plain ? "without" : "with")} Tutti";
            progress.Write($"{name}: ");
            try
            {
                TimedRun run = runner.Run(side, interrupt.Token);
                (side == Side.Plain ? comparison.Plain : comparison.Tutti).Add(run);
                spent += run.Seconds;
                long left = (long)Math.Ceiling(spent / (turn + 1) * ((2 * runs) - turn - 1));
                string remark = run.Timings.Ranks == 0 ? ", but the drop-in reported nothing" : "";
                progress.WriteLine(
                    $"{TextTable.Show(run.Seconds)} s{remark}{(left > 0 ? $" (about {left} s left)" : "")}"
                );
            }
            catch (TuttiException failure)
            {
                progress.WriteLine(failure.Message);
                Array.ForEach(runner.LastLines, text => progress.WriteLine($"  | {UserText.OneLine(text)}"));
                comparison.Failure = $"{name} {failure.Message}, and was not timed";
                return;
            }
        }

        void Interrupt(PosixSignalContext signal)
        {
            signal.Cancel = true;
            interrupt.Cancel();
        }
    }

    private int Run(ParseResult line)
    {
        string[] command = line.GetValue(job) ?? [];
        if (command is [] or ["", ..])
        {
            throw new UsageException("Expected a job after --, as in: tutti compare -- mpirun -np 4 ./app");
        }

        if (command[0].StartsWith('-'))
        {
            throw new UsageException($"{UserText.Quote(command[0])} is not a known flag. See 'tutti compare --help'.");
        }

        string path = DropInLibrary.Find(line.GetValue(library)) ?? throw DropInLibrary.Missing();

        // A path that cannot be written should not cost the user all the runs.
        using StreamWriter? page = line.GetValue(html) is string file ? File.CreateText(file) : null;
        using var runner = new JobRunner(new Launch(command, path), line.GetValue(timeout));
        var comparison = new Comparison(string.Join(' ', command.Select(DropInLibrary.Quoted)));
        line.Remarks().WriteLine($"The drop-in is {path}");
        RunInTurns(runner, comparison, line.GetValue(runs) ?? DefaultRuns, line.Remarks());

        Action<TextWriter, Comparison> write = line.GetValue(format) switch
        {
            OutputFormat.Json => CompareJson.Write,
            OutputFormat.Csv => CompareText.WriteCsv,
            _ => CompareText.Write,
        };
        write(line.Output(), comparison);
        if (page is not null)
        {
            ComparePage.Write(page, comparison);
        }

        return comparison.Failure is null ? CommandRunner.Success : CommandRunner.Failure;
    }
}
