using System.Collections.Concurrent;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>Prices steps on one layout with one profile.</summary>
internal sealed class CostModel(Layout layout, Profile profile)
{
    private static readonly ConcurrentDictionary<int, PortTable> TypicalTables = new();

    private readonly PortTable table = profile.Ports ?? TypicalTables.GetOrAdd(layout.SmallestNode, PortTable.Typical);

    public int MostPorts => table.MostPorts;

    /// <summary>The paper's target for a short allreduce, which gives every rank of a node one port.</summary>
    public int TargetFactor => Math.Min(layout.SmallestNode, MostPorts) + 1;

    /// <summary>Set where far nodes are slower to reach, so that it pays to send the longest messages to the nearest.</summary>
    public DistanceModel? Distances { get; } =
        profile.Ports is { Distances: { } distances } ports ? new DistanceModel(ports, distances, layout.Nodes) : null;

    public double NetworkSeconds(int ports, double bytes) => bytes == 0 ? 0 : table.Seconds(ports, bytes);

    /// <summary>The time of a priced step, for whole messages.</summary>
    public double NetworkSeconds(StepLoad step) =>
        Corrected(step.Ports, step.LongestMessageBytes, step.DistanceSecondsPerByte);

    /// <summary>The time of a priced step as it runs in one of some rounds, with its messages in <see cref="Pieces"/>.</summary>
    public double RoundSeconds(StepLoad step, long rounds)
    {
        int pieces = Pieces(step.Ports, step.LongestMessageBytes / rounds);
        return Corrected(
            step.Ports * pieces,
            (double)step.LongestMessageBytes / rounds / pieces,
            step.DistanceSecondsPerByte * pieces
        );
    }

    /// <summary>The time of the step of a pattern in which every node holds <paramref name="stride"/> blocks.</summary>
    public double NetworkSeconds(int ports, double bytes, Algorithm algorithm, int patternNodes, int stride) =>
        Corrected(ports, bytes, Distances?.Correction(algorithm, patternNodes, ports, stride) ?? 0);

    public double ReduceSeconds(int ports, double bytes) =>
        ports * bytes / (profile.Node.ReduceBytesPerSecond * profile.Node.Sharers((long)bytes, layout.SmallestNode));

    public double CopySeconds(double bytes) => bytes / profile.Node.CopyBytesPerSecond;

    public Strategy Priced(Strategy strategy, NodeData data)
    {
        List<StepLoad> steps = strategy.Loads(data);
        if (Distances is not null)
        {
            steps = steps.ConvertAll(step =>
                step.Span == 0
                    ? step
                    : step with
                    {
                        DistanceSecondsPerByte = Distances.Correction(step, strategy.NodeOrder),
                    }
            );
        }

        return strategy with
        {
            Steps = steps,
            NetworkSeconds = steps.Sum(step => NetworkSeconds(step)),
            ReduceSeconds = steps.Sum(step =>
                CopySeconds(step.CopiedBytes) + (step.Reduces ? ReduceSeconds(step.Ports, step.LongestMessageBytes) : 0)
            ),
        };
    }

    /// <summary>Into how many pieces a message is split: to use idle ranks, or to stay below the length at which MPI asks before it sends.</summary>
    public int Pieces(int ports, long bytes)
    {
        // Measured tables are noisy, and short messages gain nothing real.
        const long ShortestPiece = 32 << 10;
        const double WorthSplitting = 0.85;
        int best = 1;
        int most = (int)Math.Min(MostPorts / ports, bytes / ShortestPiece);
        for (int pieces = 2; pieces <= most; pieces++)
        {
            if (
                NetworkSeconds(ports * pieces, bytes / pieces)
                < WorthSplitting * NetworkSeconds(ports * best, bytes / best)
            )
            {
                best = pieces;
            }
        }

        return best;
    }

    /// <summary>However near its ports lead, a step is no faster than one port in the table.</summary>
    private double Corrected(int ports, double bytes, double secondsPerByte) =>
        secondsPerByte >= 0
            ? NetworkSeconds(ports, bytes) + (secondsPerByte * bytes)
            : Math.Max(NetworkSeconds(1, bytes), NetworkSeconds(ports, bytes) + (secondsPerByte * bytes));
}
