using System.Globalization;
using Tutti.Cli.Frame;

namespace Tutti.Cli.Compare;

/// <summary>Answers whether the drop-in helps.</summary>
/// <param name="Outcome">For scripts: faster, slower, noise, undecided, unseen or failed.</param>
internal sealed record Verdict(string Outcome, string Text)
{
    /// <summary>A smaller share of the wall time counts as noise, however steady the runs are.</summary>
    private const double LeastChange = 0.01;

    public const string Unseen =
        "the drop-in never saw MPI_Init, or the job never called MPI_Finalize. The program may not use MPI, be linked "
        + "statically or call PMPI_Init, or LD_PRELOAD did not reach its ranks.";

    public static Verdict Of(Comparison comparison)
    {
        if (comparison.Failure is string failure)
        {
            return new Verdict("failed", $"No verdict: {failure}.");
        }

        if (!comparison.HasTimings)
        {
            return new Verdict("unseen", $"No verdict: {Unseen}");
        }

        double plain = comparison.PlainSeconds.Mean;
        double gain = (plain - comparison.TuttiSeconds.Mean) / plain;
        double noise = Sample.Noise(comparison.PlainSeconds, comparison.TuttiSeconds) / plain;
        CallRow total = comparison.Total;
        string share = DescribeShare(total, plain);
        if (double.IsInfinity(noise))
        {
            return new Verdict("undecided", $"One run cannot tell a gain from noise: {share}");
        }

        if (Math.Abs(gain) <= Math.Max(noise, LeastChange))
        {
            string least = Percent(Math.Max(noise, LeastChange));
            return new Verdict(
                "noise",
                $"No gain beyond noise: {share} These runs cannot show a change below {least}."
            );
        }

        string change =
            $"{Percent(Math.Abs(gain))} {(gain > 0 ? "less" : "more")} wall time, give or take {Percent(noise)}";
        if (gain < 0)
        {
            return new Verdict("slower", $"Slower with Tutti, with {change}: {share}");
        }

        // Tutti cannot have saved time in calls that it did not take.
        return total.Calls > total.Passed
            ? new Verdict("faster", $"Faster with Tutti, with {change}: {share}")
            : new Verdict("noise", $"No gain from Tutti, although its runs took {change}: {share}");
    }

    private static string DescribeShare(CallRow total, double wallSeconds)
    {
        if (total.Calls == 0)
        {
            return "this run calls none of the collectives that Tutti takes.";
        }

        string mostly = total.Plain.WaitingSeconds > total.Plain.NetSeconds ? ", mostly waiting" : "";
        string share = $"{Percent(total.Plain.Seconds / wallSeconds)} of this run is in collectives{mostly}.";
        string before = TextTable.Show(total.Plain.NetSeconds * 1e3);
        string after = TextTable.Show(total.Tutti.NetSeconds * 1e3);
        return total.Calls > total.Passed
            ? $"{share} Their net time is {before} ms without Tutti and {after} ms with it."
            : $"{share} Tutti passed all of them to MPI, and TUTTI_REPORT=1 says why.";
    }

    private static string Percent(double share) =>
        (share * 100).ToString(share < 0.02 ? "F1" : "F0", CultureInfo.InvariantCulture) + "%";
}
