using System.Globalization;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Routing;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>Counts the calls of one rank for <c>TUTTI_REPORT</c>, and prints them with the time and bytes of all ranks.</summary>
internal sealed class Report
{
    private static readonly int Reasons = Enum.GetValues<Reason>().Length;

    private readonly long[] calls = new long[Functions.Count * Reasons];

    /// <summary>The latest outcome of each kind of race.</summary>
    private readonly Dictionary<(CallKind Kind, int Ranks), Verdict> verdicts = [];

    public void Note(Verdict verdict)
    {
        lock (verdicts)
        {
            verdicts[(verdict.Kind, verdict.Ranks)] = verdict;
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Count(int function, Reason reason) =>
        Interlocked.Increment(ref calls[(function * Reasons) + (int)reason]);

    /// <param name="totals">By function, or null if some rank could not time its calls.</param>
    /// <param name="forms">How many forms this rank has resolved.</param>
    /// <param name="programs">How many programs it has compiled.</param>
    public void Print(CallTotal[]? totals, long forms, long programs)
    {
        var lines = new List<string>();
        foreach (int function in Enumerable.Range(0, Functions.Count).OrderBy(Functions.Name, StringComparer.Ordinal))
        {
            long[] counts = calls.AsSpan(function * Reasons, Reasons).ToArray();
            if (counts.Sum() > 0 || totals?[function].Calls > 0)
            {
                string ownCalls = $"handled={counts[0]} passed={counts.Sum() - counts[0]}";
                string allRanks = totals is null ? "" : Describe(totals[function]);
                lines.Add($"tutti: {Functions.Name(function)} {ownCalls}{allRanks}");
                lines.AddRange(
                    Enumerable
                        .Range(1, counts.Length - 1)
                        .Where(reason => counts[reason] > 0)
                        .Select(reason => $"tutti:   {counts[reason]} passed: {Explain((Reason)reason)}")
                );
                lines.AddRange(
                    verdicts
                        .Values.Where(verdict => Functions.Of(verdict.Kind.Row, Variant.Blocking) == function)
                        .OrderBy(verdict => (verdict.Ranks, verdict.Kind.SizeClass))
                        .Select(Describe)
                );
            }
        }

        if (lines.Count > 0 && forms > 0)
        {
            lines.Add($"tutti: rank 0 resolved {forms} forms and compiled {programs} programs");
        }

        Diagnostics.WriteError(
            lines.Count == 0 ? "tutti: rank 0 called none of the collectives that we take" : string.Join('\n', lines)
        );
    }

    private static string Describe(CallTotal total) =>
        string.Create(CultureInfo.InvariantCulture, $" seconds={total.Nanoseconds / 1e9m:F6} bytes={total.Bytes}");

    private static string Describe(Verdict verdict)
    {
        string sizes = verdict.Kind switch
        {
            { FromBytes: 0 } => "any size",
            { FromBytes: long from, EndBytes: long end } => $"{from} to {end - 1} bytes",
            { FromBytes: long from } => $"{from} bytes or more",
        };
        string outcome = verdict.MpiWins ? $"MPI, which was {verdict.Ratio:0.00} times as fast" : "Tutti";
        return string.Create(
            CultureInfo.InvariantCulture,
            $"tutti:   race at {sizes} on {verdict.Ranks} ranks: kept {outcome}"
        );
    }

    private static string Explain(Reason reason) =>
        reason switch
        {
            Reason.Disabled => "turned off by TUTTI_DISABLE",
            Reason.Gpu => "buffers may be on a GPU (TUTTI_HOST_BUFFERS=1 says that none is)",
            Reason.RankCannotRun => "a rank cannot run Tutti, as the warning at the start says",
            Reason.InterCommunicator => "inter-communicator",
            Reason.SeveralJobs => "the communicator spans several jobs",
            Reason.Shortage => "no shared memory, address space or tags left",
            Reason.InvalidArgument => "invalid argument",
            Reason.UnknownReduction => "unknown pair of datatype and operation",
            Reason.LongUserOperation => "a user operation on a vector that is too long to combine in one piece",
            Reason.NewCommunicator => "one of a communicator's first short calls",
            Reason.SetUpWouldWait => "setting it up would wait for ranks that the call need not wait for",
            Reason.TooManyRanks => "a request with a count for each of more than 1024 ranks",
            Reason.NewSkewedCounts => "very unequal counts on more than 256 ranks, which did not come recently",
            Reason.SlowTranslation => "a large communicator that was made unseen, whose ranks MPI lists too slowly",
            Reason.ProfileSaysMpi => "the profile says that MPI is faster at this size",
            Reason.MpiWonRace => "MPI was faster in a race (TUTTI_ADAPT)",
            Reason.MpisTurn => "MPI's turn in a race (TUTTI_ADAPT)",
            Reason.NoProgress => "progress would need MPI_THREAD_MULTIPLE",
            Reason.WaitsBypassUs => "the program or a tool calls PMPI to start, wait, test or free",
            _ => throw new ArgumentOutOfRangeException(nameof(reason)),
        };
}
