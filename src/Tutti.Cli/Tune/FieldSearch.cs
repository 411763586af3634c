using Tutti.Model;
using Tutti.Profiles;

namespace Tutti.Cli.Tune;

/// <summary>A field of the node profile that is tuned by trying values on real collectives.</summary>
/// <param name="Field">The field.</param>
/// <param name="Candidates">The values to try beside the default.</param>
/// <param name="Problems">The collectives to try them on.</param>
/// <param name="Effect">Equal for two values that give a problem the same program, which is then timed once.</param>
internal sealed record FieldSearch(
    NodeField Field,
    double[] Candidates,
    Problem[] Problems,
    Func<Problem, double, double> Effect
)
{
    /// <summary>A smaller gain than this is taken for noise, and leaves the default in place.</summary>
    private const double WorthChanging = 0.95;

    /// <summary>
    /// The value with the best geometric mean over all problems. For a crossover this is more robust than the first
    /// size at which a path wins, because one wrong measurement is outweighed by its neighbours.
    /// </summary>
    /// <param name="current">The default.</param>
    /// <param name="race">Gives a problem's time with each of some values.</param>
    public double Best(double current, Func<Problem, double[], double[]> race)
    {
        double[] values = [.. Candidates.Prepend(current).Distinct()];
        double[] logRatios = new double[values.Length];
        int[] affected = new int[values.Length];
        foreach (Problem problem in Problems)
        {
            double[] distinct = [.. values.DistinctBy(value => Effect(problem, value))];
            double[] seconds = race(problem, distinct);
            for (int index = 0; index < values.Length; index++)
            {
                int timed = Array.FindIndex(distinct, value =>
                    Effect(problem, value) == Effect(problem, values[index])
                );
                logRatios[index] += Math.Log(seconds[timed] / seconds[0]);
                affected[index] += timed == 0 ? 0 : 1;
            }
        }

        return values[
            Enumerable
                .Range(0, values.Length)
                .MinBy(index => logRatios[index] - (affected[index] * Math.Log(WorthChanging)))
        ];
    }
}
