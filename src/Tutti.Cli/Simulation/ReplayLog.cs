using System.Globalization;
using System.Text.RegularExpressions;

namespace Tutti.Cli.Simulation;

/// <summary>Reads what smpirun printed.</summary>
internal sealed partial record ReplayLog(int ExitCode, string Text, bool WasTooLarge)
{
    /// <summary>Starts each line with the simulated clock in nanoseconds. SimGrid's own closing line has only microseconds.</summary>
    public const string Format = "--log=root.fmt:%.9r|%m%n";

    /// <summary>The shell's status for SIGXCPU.</summary>
    private const int OutOfProcessorTime = 128 + 24;

    public IEnumerable<string> Hosts => Placement().Matches(Text).Select(line => line.Groups[1].Value);

    public string Complaint =>
        Text.Split('\n')
            .Select(line => line[(line.IndexOf('|') + 1)..].Trim())
            .FirstOrDefault(line => line != "" && !Chatter().IsMatch(line))
        ?? $"It ended with status {ExitCode}.";

    public Outcome ToOutcome(int? limitSeconds)
    {
        // After a deadlock SimGrid exits with status 0, but never prints its closing line.
        if (ExitCode != 0 || Closing().Match(Text) is not { Success: true } closing)
        {
            return ExitCode == OutOfProcessorTime ? new Outcome(Ending.OutOfTime) { LimitSeconds = limitSeconds }
                : WasTooLarge || FailedAllocation().IsMatch(Text) ? new Outcome(Ending.OutOfMemory)
                : new Outcome(Ending.Crashed) { Complaint = Complaint };
        }

        IEnumerable<double> marks =
            from line in Mark().Matches(Text)
            group Clock(line) by int.Parse(line.Groups[2].Value, CultureInfo.InvariantCulture) into mark
            orderby mark.Key
            select mark.Max();
        return new Outcome(Ending.Finished) { Seconds = Clock(closing), Marks = [.. marks] };
    }

    private static double Clock(Match line) => double.Parse(line.Groups[1].Value, CultureInfo.InvariantCulture);

    [GeneratedRegex(@"^([0-9.]+)\|Simulation time ", RegexOptions.Multiline)]
    private static partial Regex Closing();

    [GeneratedRegex(@"^([0-9.]+)\|[0-9]+ " + Trace.MarkAction + " ([0-9]+) ", RegexOptions.Multiline)]
    private static partial Regex Mark();

    [GeneratedRegex(@"\|\[rank [0-9]+\] -> (.*)")]
    private static partial Regex Placement();

    [GeneratedRegex("bad_alloc|Cannot allocate memory|Memory allocation of|Failed to allocate stack")]
    private static partial Regex FailedAllocation();

    [GeneratedRegex(
        @"^(Configuration change|Switch to algorithm|You did not set the power|Execution failed|\[rank |[0-9]+ [a-z_]+ )"
    )]
    private static partial Regex Chatter();
}
