using System.Globalization;
using System.Text.RegularExpressions;

namespace Tutti.Cli.Compare;

/// <summary>A function, and the sizes above one number of bytes and up to another. 0 is no limit.</summary>
internal readonly record struct CallKind(string Function, long Above, long UpTo);

/// <summary>The calls of one kind in one run. The figures are means over the ranks of the job.</summary>
internal sealed record Tally(
    CallKind Kind,
    double Calls,
    double Passed,
    double Bytes,
    double Seconds,
    double NetSeconds
);

/// <summary>What the drop-in says of one run, in the lines that <c>timing.c</c> prints. A script may start several jobs.</summary>
internal sealed partial class Timings
{
    private const double Nanosecond = 1e-9;

    public List<Tally> Tallies { get; } = [];

    /// <summary>The ranks of the largest job, or 0 if no job reported.</summary>
    public int Ranks { get; private set; }

    public double ClockErrorSeconds { get; private set; }

    public bool IsSampled { get; private set; }

    /// <summary>Whether threads called collectives among the same ranks at once.</summary>
    public bool IsUnordered { get; private set; }

    public HashSet<string> Warnings { get; } = [];

    /// <summary>Says whether the line was one of timings. A launcher may have put a label in front.</summary>
    public bool TryRead(string line)
    {
        if (CallsLine().Match(line) is { Success: true } calls)
        {
            ReadCalls(calls);
            return true;
        }

        if (EndLine().Match(line) is { Success: true } end)
        {
            Ranks = Math.Max(Ranks, (int)Number(end, "ranks"));
            ClockErrorSeconds = Math.Max(ClockErrorSeconds, Number(end, "clock") * Nanosecond);
            IsUnordered |= Number(end, "unordered") != 0;
            return true;
        }

        if (line.Split("tutti: warning: ", 2) is [_, string warning])
        {
            Warnings.Add(warning);
        }

        return false;
    }

    private static double Number(Match line, string field) =>
        double.Parse(line.Groups[field].Value, CultureInfo.InvariantCulture);

    [GeneratedRegex(
        @"tutti-timing: (?<function>MPI_\w+) ranks=(?<ranks>[1-9][0-9]*) above=(?<above>[0-9]+) upto=(?<upto>[0-9]+) "
            + "calls=(?<calls>[1-9][0-9]*) passed=(?<passed>[0-9]+) bytes=(?<bytes>[0-9]+) time=(?<time>[0-9]+) "
            + "matched=(?<matched>[0-9]+) net=(?<net>[0-9]+);"
    )]
    private static partial Regex CallsLine();

    [GeneratedRegex("tutti-timing: end ranks=(?<ranks>[0-9]+) clock=(?<clock>[0-9]+) unordered=(?<unordered>[01]);")]
    private static partial Regex EndLine();

    private void ReadCalls(Match line)
    {
        double ranks = Number(line, "ranks");
        double calls = Number(line, "calls");
        double matched = Number(line, "matched");
        double time = Number(line, "time");

        // The matched calls stand for the rest. Those that make a persistent request are never matched.
        double net = matched == 0 ? time : Math.Min(time, Number(line, "net") * calls / matched);
        IsSampled |= matched > 0 && matched < calls;
        Tallies.Add(
            new Tally(
                new CallKind(line.Groups["function"].Value, (long)Number(line, "above"), (long)Number(line, "upto")),
                Calls: calls / ranks,
                Passed: Number(line, "passed") / ranks,
                Bytes: Number(line, "bytes") / ranks,
                Seconds: time * Nanosecond / ranks,
                NetSeconds: net * Nanosecond / ranks
            )
        );
    }
}
