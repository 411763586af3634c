namespace Tutti.Cli.Bench;

/// <summary>One turn of every contestant.</summary>
/// <param name="Seconds">The time of one call of each.</param>
/// <param name="DescheduledShare">The largest share of a turn that any rank spent waiting for its core.</param>
internal sealed record Round(double[] Seconds, double DescheduledShare)
{
    public bool IsDisturbed => DescheduledShare > CoreWatch.ToleratedShare;
}

/// <summary>Collects rounds until enough were undisturbed. On a machine that stays busy, the least disturbed ones count.</summary>
internal sealed class RoundLog(int wanted)
{
    private const int MostTriesPerRound = 4;

    private readonly List<Round> rounds = [];

    public bool IsComplete =>
        rounds.Count(round => !round.IsDisturbed) >= wanted || rounds.Count >= MostTriesPerRound * wanted;

    /// <summary>Whether so many of the rounds that count were disturbed that the median may be one of them.</summary>
    public bool IsDisturbed => 2 * Counted.Count(round => round.IsDisturbed) >= wanted;

    public int Dropped => rounds.Count - wanted;

    private IEnumerable<Round> Counted => rounds.OrderBy(round => round.DescheduledShare).Take(wanted);

    public void Add(Round round) => rounds.Add(round);

    public double MedianSeconds(int contestant) =>
        Counted.Select(round => round.Seconds[contestant]).Order().ElementAt(wanted / 2);
}
