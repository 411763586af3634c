using System.Collections.Concurrent;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>Prices steps on one layout with one profile.</summary>
internal sealed class CostModel(Layout layout, Profile profile)
{
    /// <summary>So long that only bandwidth counts.</summary>
    public const double LongMessageBytes = 1L << 40;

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
    public double NetworkSeconds(StepLoad step) => SecondsInPieces(step, step.LongestMessageBytes, pieces: 1);

    /// <summary>The time of a priced step as it runs in one of some rounds, with its messages in <see cref="Pieces"/>.</summary>
    public double RoundSeconds(StepLoad step, long rounds)
    {
        double bytes = (double)step.LongestMessageBytes / rounds;
        return SecondsInPieces(step, bytes, Pieces(step.Ports, (long)bytes));
    }

    /// <summary>The part of that time which does not grow with the messages, so that the link is free for another round.</summary>
    public double RoundLatencySeconds(StepLoad step, long rounds)
    {
        double bytes = (double)step.LongestMessageBytes / rounds;
        int pieces = Pieces(step.Ports, (long)bytes);
        double seconds = SecondsInPieces(step, bytes, pieces);
        double furtherAtFullRate = FurtherPortsSeconds(step.Ports, LongMessageBytes) / LongMessageBytes * bytes;
        if (pieces == 1 && furtherAtFullRate > 0)
        {
            // The further ports show how much slower or faster than the full rate messages of this length are.
            double slowdown = FurtherPortsSeconds(step.Ports, bytes) / furtherAtFullRate;
            double atFullRate = RootedSeconds(step.Ports, LongMessageBytes) / LongMessageBytes * bytes;
            return Math.Max(0, seconds - (slowdown * atFullRate));
        }

        double growth = SecondsInPieces(step, 2 * bytes, pieces) - seconds;
        double sending = step.Ports * bytes * SecondsPerByte(1);
        return Math.Max(0, seconds - Math.Max(growth, sending));
    }

    /// <summary>The time of a step in which only the messages to or from a root are sent.</summary>
    public double RootedSeconds(int ports, double bytes)
    {
        if (ports > MostPorts && MostPorts > 1 && bytes > 0)
        {
            return RootedSeconds(MostPorts, bytes) + ((ports - MostPorts) * FurtherMessageSeconds(bytes));
        }

        double allSending = NetworkSeconds(ports, bytes);
        if (Distances is null || ports == 1 || bytes == 0)
        {
            return allSending;
        }

        // In the table all nodes send, and their further ports wait for shared links. Here only the root's link is busy.
        double furtherAlone = (ports - 1) * SecondsPerByte(1);
        double furtherShared = Math.Max(furtherAlone, SecondsPerByte(ports) - SecondsPerByte(1));
        double starting = Math.Max(0, NetworkSeconds(ports, 1) - NetworkSeconds(1, 1));
        double first = NetworkSeconds(1, bytes) + starting;
        return first + (Math.Max(0, allSending - first) * furtherAlone / furtherShared);
    }

    /// <summary>The time of a step in which groups of nodes that lie <paramref name="apart"/> all send to all.</summary>
    public double ExchangeSeconds(int ports, double bytes, int apart) =>
        Corrected(ports, bytes, Distances?.OfExchange(apart, ports) ?? 0);

    /// <summary>What some more messages on a few nodes add to a step.</summary>
    public double FoldedSeconds(int messages, double bytes) =>
        messages == 0 ? 0 : Math.Max(0, RootedSeconds(messages + 1, bytes) - NetworkSeconds(1, bytes));

    /// <summary>The time of the step of a pattern in which every node holds <paramref name="stride"/> blocks.</summary>
    public double NetworkSeconds(int ports, double bytes, Algorithm algorithm, int patternNodes, int stride) =>
        Corrected(ports, bytes, Distances?.Correction(algorithm, patternNodes, ports, stride) ?? 0);

    public double ReduceSeconds(int ports, double bytes)
    {
        int sharers = profile.Node.Sharers((long)bytes, layout.SmallestNode);
        return ports * bytes / (profile.Node.ReduceBytesPerSecond * sharers);
    }

    public double CopySeconds(double bytes) => bytes / profile.Node.CopyBytesPerSecond;

    public Strategy Priced(Strategy strategy, NodeData data)
    {
        List<StepLoad> steps = strategy.Loads(data);
        if (Distances is not null)
        {
            int[] order = strategy.CoreOrder;
            steps = steps.ConvertAll(step => step with { DistanceSecondsPerByte = Distances.Correction(step, order) });
        }

        double copying = steps.Sum(step => CopySeconds(step.CopiedBytes));
        double reducing = steps
            .Where(step => step.Reduces)
            .Sum(step => ReduceSeconds(step.Ports, step.LongestMessageBytes));
        return strategy with
        {
            Steps = steps,
            NetworkSeconds = steps.Sum(step => NetworkSeconds(step)),
            ReduceSeconds = copying + reducing,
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
            double seconds = NetworkSeconds(ports * pieces, bytes / pieces);
            if (seconds < WorthSplitting * NetworkSeconds(ports * best, bytes / best))
            {
                best = pieces;
            }
        }

        return best;
    }

    /// <summary>What a root pays for a message beyond those of the table. It does not wait for one before it sends the next.</summary>
    private double FurtherMessageSeconds(double bytes)
    {
        const double SendersPartOfLatency = 0.25;
        double eachMeasured = FurtherPortsSeconds(MostPorts, bytes) / (MostPorts - 1);
        double sending = SendersPartOfLatency * NetworkSeconds(1, 1) / layout.SmallestNode;
        return Math.Max(eachMeasured, sending);
    }

    /// <summary>What a root's ports after the first add to a step.</summary>
    private double FurtherPortsSeconds(int ports, double bytes) =>
        RootedSeconds(ports, bytes) - RootedSeconds(1, bytes);

    private double SecondsPerByte(int ports) => table.Seconds(ports, LongMessageBytes) / LongMessageBytes;

    private double SecondsInPieces(StepLoad step, double bytes, int pieces)
    {
        int ports = step.Ports * pieces;
        double folding = FoldedSeconds(step.FoldedPorts, bytes);
        if (step.IsRooted)
        {
            return RootedSeconds(ports, bytes / pieces) + folding;
        }

        // The pieces of a message share its route, while the table's further ports lead to further nodes.
        double correction = step.DistanceSecondsPerByte;
        if (Distances is not null && pieces > 1)
        {
            correction = ((SecondsPerByte(step.Ports) + correction) * pieces) - SecondsPerByte(ports);
        }

        return Corrected(ports, bytes / pieces, correction) + folding;
    }

    /// <summary>However near its ports lead, a step is no faster than one port in the table.</summary>
    private double Corrected(int ports, double bytes, double secondsPerByte)
    {
        double seconds = NetworkSeconds(ports, bytes) + (secondsPerByte * bytes);
        return secondsPerByte >= 0 ? seconds : Math.Max(NetworkSeconds(1, bytes), seconds);
    }
}
