using System.Globalization;
using System.Text.RegularExpressions;

namespace Tutti.Cli.Simulation;

/// <summary>Reads what smpirun and the simulated program printed.</summary>
internal sealed partial record SimGridLog(int ExitCode, string Text, bool WasTooLarge)
{
    /// <summary>Leaves the time and the place out of SimGrid's messages.</summary>
    public const string Format = "--log=root.fmt:%m%n";

    /// <summary>The shell's status for SIGXCPU.</summary>
    private const int OutOfProcessorTime = 128 + 24;

    public IEnumerable<string> Hosts => Placement().Matches(Text).Select(line => line.Groups[1].Value);

    /// <summary>Whether SIGHUP, SIGINT, SIGKILL or SIGTERM ended it.</summary>
    public bool WasInterrupted => ExitCode - 128 is 1 or 2 or 9 or 15;

    public string Complaint =>
        Text.Split('\n', StringSplitOptions.TrimEntries).FirstOrDefault(line => line != "" && !Chatter().IsMatch(line))
        ?? $"It ended with status {ExitCode}.";

    public Outcome ToOutcome(int? limitSeconds)
    {
        // The status says little: it is 0 after a deadlock, and some models crash only while SimGrid shuts down.
        if (Verdict().Match(Text) is { Success: true } verdict)
        {
            return new Outcome(verdict.Value == "finished" ? Ending.Finished : Ending.WrongResult)
            {
                Results =
                [
                    .. Result()
                        .Matches(Text)
                        .Select(line => double.Parse(line.Groups[1].Value, CultureInfo.InvariantCulture)),
                ],
            };
        }

        if (ExitCode == OutOfProcessorTime)
        {
            return new Outcome(Ending.OutOfTime) { LimitSeconds = limitSeconds };
        }

        return WasTooLarge || FailedAllocation().IsMatch(Text)
            ? new Outcome(Ending.OutOfMemory)
            : new Outcome(Ending.Crashed) { Complaint = Complaint };
    }

    [GeneratedRegex("^(finished|wrong)$", RegexOptions.Multiline)]
    private static partial Regex Verdict();

    [GeneratedRegex("^result ([-+.e0-9]+)$", RegexOptions.Multiline)]
    private static partial Regex Result();

    [GeneratedRegex(@"\[rank [0-9]+\] -> (.*)")]
    private static partial Regex Placement();

    [GeneratedRegex("bad_alloc|Cannot allocate memory|Memory allocation of|Failed to allocate stack")]
    private static partial Regex FailedAllocation();

    [GeneratedRegex(@"^(Configuration change|Switch to algorithm|You did not set the power|Execution failed|\[rank )")]
    private static partial Regex Chatter();
}
