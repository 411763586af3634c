using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>
/// Finds the cheapest factor sequences. The paper tries every sequence; but what the remaining steps cost depends only
/// on how many blocks a node holds so far, so dynamic programming over that stride gives the same answer.
/// </summary>
/// <param name="algorithm">Multiply or shift.</param>
/// <param name="nodes">The nodes to cover.</param>
/// <param name="mostPorts">No factor needs more ports, except a prime that recursive multiplying cannot avoid.</param>
/// <param name="longestMessage">The bytes of the longest message, by stride.</param>
/// <param name="stepSeconds">The cost of a step, by ports, longest message and stride.</param>
/// <param name="keep">How many sequences to find.</param>
internal sealed class FactorSearch(
    Algorithm algorithm,
    int nodes,
    int mostPorts,
    Func<int, long> longestMessage,
    Func<int, long, int, double> stepSeconds,
    int keep
)
{
    private static readonly List<Tail> Finished = [new Tail(0, 0, null)];

    private readonly Dictionary<int, List<Tail>> tails = [];
    private readonly int[] largePrimes =
        algorithm == Algorithm.Multiply ? [.. Primes.Of(nodes).Where(prime => prime > mostPorts + 1).Distinct()] : [];

    /// <summary>The cheapest patterns, best first.</summary>
    public IEnumerable<Pattern> Cheapest() =>
        TailsFrom(1)
            .Select(first =>
            {
                var factors = new List<int>();
                for (Tail tail = first; tail.Next is not null; tail = tail.Next)
                {
                    factors.Add(tail.Factor);
                }

                return Pattern.Create(algorithm, nodes, [.. factors]);
            });

    private List<Tail> TailsFrom(int stride)
    {
        if (stride >= nodes)
        {
            return Finished;
        }

        if (tails.TryGetValue(stride, out List<Tail>? best))
        {
            return best;
        }

        tails[stride] = best = [];
        long bytes = longestMessage(stride);
        int missing = (nodes + stride - 1) / stride;
        foreach (int prime in largePrimes)
        {
            Try(prime);
        }

        // Large factors first, so that a tie goes to fewer steps.
        for (int factor = Math.Min(missing, mostPorts + 1); factor >= 2; factor--)
        {
            Try(factor);
        }

        return best;

        void Try(int factor)
        {
            if (algorithm == Algorithm.Multiply && missing % factor != 0)
            {
                return;
            }

            double step = stepSeconds(factor - 1, bytes, stride);
            foreach (Tail rest in TailsFrom(stride * factor))
            {
                int place = best.Count;
                while (place > 0 && step + rest.Seconds < best[place - 1].Seconds)
                {
                    place--;
                }

                if (place < keep)
                {
                    best.Insert(place, new Tail(step + rest.Seconds, factor, rest));
                    best.RemoveRange(Math.Min(keep, best.Count), Math.Max(0, best.Count - keep));
                }
            }
        }
    }

    private sealed record Tail(double Seconds, int Factor, Tail? Next);
}
