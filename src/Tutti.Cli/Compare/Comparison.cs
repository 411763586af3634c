using Tutti.Cli.Frame;
using Tutti.Text;

namespace Tutti.Cli.Compare;

/// <summary>The time of a mean rank in some calls, as medians over the runs of one side.</summary>
internal sealed record CallTime(double WaitingSeconds, double NetSeconds)
{
    public double Seconds => WaitingSeconds + NetSeconds;
}

/// <summary>Some calls on both sides. The counts are those of a mean rank with Tutti.</summary>
internal sealed record CallRow(string Name, double Calls, double Passed, double Bytes, CallTime Plain, CallTime Tutti)
{
    public List<CallRow> Sizes { get; init; } = [];

    public double MeanBytes => Calls == 0 ? 0 : Bytes / Calls;

    public double? NetSpeedUp => Tutti.NetSeconds > 0 ? Plain.NetSeconds / Tutti.NetSeconds : null;
}

/// <summary>The runs of both sides, and what they come to.</summary>
internal sealed class Comparison(string command)
{
    public string Command => command;

    public List<TimedRun> Plain { get; } = [];

    public List<TimedRun> Tutti { get; } = [];

    /// <summary>Why the runs stopped early, or null.</summary>
    public string? Failure { get; set; }

    public Sample PlainSeconds => new(Plain.Select(run => run.Seconds));

    public Sample TuttiSeconds => new(Tutti.Select(run => run.Seconds));

    public int Ranks => All.Select(timings => timings.Ranks).DefaultIfEmpty().Max();

    public bool HasTimings => Failure is null && All.All(timings => timings.Ranks > 0);

    public CallRow Total => Row("All", _ => true);

    private IEnumerable<Timings> All => Plain.Concat(Tutti).Select(run => run.Timings);

    /// <summary>A row for each function, the costliest first.</summary>
    public List<CallRow> Collectives()
    {
        if (!HasTimings)
        {
            return [];
        }

        IEnumerable<CallKind> kinds = All.SelectMany(timings => timings.Tallies).Select(tally => tally.Kind).Distinct();
        return [.. kinds.GroupBy(kind => kind.Function).Select(RowOf).OrderByDescending(row => row.Plain.NetSeconds)];
    }

    /// <summary>What limits the figures, and the drop-in's warnings.</summary>
    public List<string> Notes()
    {
        List<string> notes = [.. All.SelectMany(timings => timings.Warnings).Distinct().Select(UserText.OneLine)];
        if (All.Any(timings => timings.IsSampled))
        {
            notes.Add("The net time of the most frequent calls is estimated from a sample of them.");
        }

        if (All.Any(timings => timings.IsUnordered))
        {
            notes.Add("Threads called collectives at the same time, so waiting and net time may be split wrongly.");
        }

        double clockError = All.Select(timings => timings.ClockErrorSeconds).DefaultIfEmpty().Max();
        if (clockError > 0)
        {
            notes.Add($"The hosts' clocks were matched to within {TextTable.Show(clockError * 1e6)} us.");
        }

        if (Collectives().Exists(row => row.Name.EndsWith("_init", StringComparison.Ordinal)))
        {
            notes.Add("The starts and waits of persistent collectives count only in the wall time.");
        }

        return notes;
    }

    private static string SizesOf(CallKind kind) =>
        kind switch
        {
            { Above: 0, UpTo: 0 } => "any size",
            { UpTo: 0 } => $"above {ByteSize.Format(kind.Above)}",
            _ => $"up to {ByteSize.Format(kind.UpTo)}",
        };

    private static double Median(List<TimedRun> runs, Func<CallKind, bool> includes, Func<Tally, double> figure) =>
        new Sample(runs.Select(run => run.Timings.Tallies.Where(tally => includes(tally.Kind)).Sum(figure))).Median;

    private static CallTime TimeOf(List<TimedRun> runs, Func<CallKind, bool> includes) =>
        new(
            WaitingSeconds: Median(runs, includes, tally => tally.Seconds - tally.NetSeconds),
            NetSeconds: Median(runs, includes, tally => tally.NetSeconds)
        );

    private CallRow RowOf(IGrouping<string, CallKind> function)
    {
        IEnumerable<CallRow> sizes = function
            .OrderBy(kind => kind.Above)
            .Select(kind => Row(SizesOf(kind), other => other == kind));
        return Row(function.Key, kind => kind.Function == function.Key) with { Sizes = [.. sizes] };
    }

    private CallRow Row(string name, Func<CallKind, bool> includes) =>
        new(
            name,
            Calls: Median(Tutti, includes, tally => tally.Calls),
            Passed: Median(Tutti, includes, tally => tally.Passed),
            Bytes: Median(Tutti, includes, tally => tally.Bytes),
            TimeOf(Plain, includes),
            TimeOf(Tutti, includes)
        );
}
