namespace Tutti.Planning;

/// <summary>
/// Corrects the port table, whose steps lead port p to the node p further, for where a step's ports really lead.
/// The correction is in seconds for each byte of the longest message, and is negative for a step that stays nearer.
/// </summary>
internal sealed class DistanceModel(PortTable table, DistanceTable distances, int nodes)
{
    /// <summary>A few positions stand for all, which keeps planning cheap on any number of nodes.</summary>
    private const int Probes = 16;

    private const double LongMessageBytes = 1L << 40;

    /// <summary>For the factor search: recursive multiplying in <see cref="NodeOrders.ForRankOrder"/>'s order, or cyclic shift in the given one.</summary>
    public double Correction(Algorithm algorithm, int patternNodes, int ports, int stride)
    {
        int apart = algorithm == Algorithm.Multiply ? patternNodes / stride / (ports + 1) : stride;
        return (algorithm == Algorithm.Multiply ? Measured(apart, ports) : null) ?? Estimated(ports, port => OfShift((long)port * apart));
    }

    public double Correction(StepLoad step, int[] order)
    {
        const int LargePrime = 1_000_003;
        int[] positions = [.. Enumerable.Range(0, Probes).Select(probe => probe * LargePrime % nodes)];
        int apart = Math.Abs(PeerOf(0, 1) - order[0]);
        long run = (long)apart * (step.Ports + 1);
        bool isExchange = Array.TrueForAll(positions, position => Enumerable.Range(1, step.Ports).All(port =>
            PeerOf(position, port) / run == order[position] / run && (PeerOf(position, port) - order[position]) % apart == 0));
        return (isExchange ? Measured(apart, step.Ports) : null)
            ?? Estimated(step.Ports, port => positions.Average(position => OfShift(Math.Abs(PeerOf(position, port) - order[position]))));

        int PeerOf(int position, int port) => order[position - (position % step.Span) + (int)((position + ((long)port * step.Apart)) % step.Span)];
    }

    private double? Measured(int apart, int ports) => (distances.OfExchange(apart, ports + 1) * ports * SecondsPerByte(1)) - SecondsPerByte(ports);

    /// <summary>Each port is taken to slow the step as much as it would slow a step of its own.</summary>
    private double Estimated(int ports, Func<int, double> slowdownOfPort) =>
        Math.Max(0, Enumerable.Range(1, ports).Sum(port => slowdownOfPort(port) - OfShift(port))) * SecondsPerByte(1);

    private double OfShift(long distance) => distances.OfShift((int)Math.Max(1, Math.Min(distance % nodes, nodes - (distance % nodes))));

    private double SecondsPerByte(int ports) => table.Seconds(ports, LongMessageBytes) / LongMessageBytes;
}
