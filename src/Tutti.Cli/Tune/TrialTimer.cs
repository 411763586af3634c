using System.Diagnostics;

namespace Tutti.Cli.Tune;

/// <summary>
/// Times trials in a race: they take turns, round after round, so that a machine whose speed drifts treats them alike,
/// and the median of the rounds leaves out interruptions. The races share one budget of time.
/// </summary>
/// <param name="budget">The time for all races.</param>
/// <param name="races">How many there will be.</param>
/// <param name="progress">Where to say what is being measured.</param>
internal sealed class TrialTimer(TimeSpan budget, int races, TextWriter progress)
{
    private const int LeastRounds = 3;
    private const int UsualRounds = 15;

    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly List<double> spreads = [];
    private int racesRun;

    /// <summary>Whether a typical round was over a fifth away from its median.</summary>
    public bool WasNoisy => spreads.Count > 0 && Median(spreads) > 0.2;

    public static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
    }

    public void Announce(string subject) =>
        progress.WriteLine($"[{$"{100 * racesRun / races}".PadLeft(3)}%] {subject}");

    /// <summary>Collective. The seconds that each trial takes on the slowest rank; the same figures on every rank. Disposes of the trials.</summary>
    public double[] Race(Communicator comm, params ITrial[] trials)
    {
        double began = clock.Elapsed.TotalSeconds;

        // Races that overran are made up for, but not by starving the last ones.
        double evenShare = (budget.TotalSeconds - began) / Math.Max(1, races - racesRun);
        double leastShare = budget.TotalSeconds / races / 2;
        double share = Slowest(comm, Math.Max(evenShare, leastShare));
        racesRun++;

        int[] repeats = Array.ConvertAll(trials, trial =>
            RepeatsFor(comm, trial, share / (UsualRounds * trials.Length))
        );
        List<double>[] times = Array.ConvertAll(trials, _ => new List<double>());
        for (int round = 0; round < LeastRounds || Slowest(comm, clock.Elapsed.TotalSeconds - began) < share; round++)
        {
            for (int turn = 0; turn < trials.Length; turn++)
            {
                int index = (round + turn) % trials.Length;
                times[index].Add(Time(comm, trials[index], repeats[index]) / repeats[index]);
            }
        }

        Array.ForEach(trials, trial => trial.Dispose());
        double[] medians = Array.ConvertAll(times, Median);
        spreads.AddRange(
            times.Zip(medians, (rounds, median) => Median(rounds.Select(time => Math.Abs((time / median) - 1))))
        );
        return medians;
    }

    private static double Slowest(Communicator comm, double seconds) => comm.Allreduce(seconds, Reduction.Max);

    private static int RepeatsFor(Communicator comm, ITrial trial, double seconds)
    {
        const int MostRepeats = 1 << 24;
        int repeats = 1;

        // A long time is confirmed, lest one interruption leave a short operation with a single repeat.
        while (
            repeats < MostRepeats
            && (Time(comm, trial, repeats) < seconds / 2 || Time(comm, trial, repeats) < seconds / 2)
        )
        {
            repeats *= 2;
        }

        return repeats;
    }

    private static double Time(Communicator comm, ITrial trial, int repeats)
    {
        // The trial before has left the caches in its own state.
        trial.Run(1);
        comm.Barrier();
        long start = Stopwatch.GetTimestamp();
        trial.Run(repeats);
        return Slowest(comm, (double)Math.Max(1, Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency);
    }
}
