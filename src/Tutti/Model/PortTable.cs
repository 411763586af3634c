namespace Tutti.Model;

/// <summary>The time of one step in which every node sends and receives a message on each of some ports.</summary>
internal readonly record struct PortSample(int Ports, long Bytes, double Seconds);

/// <summary>
/// Step time by ports and message size: linear between samples, flat below the first and proportional above the last.
/// </summary>
internal sealed class PortTable
{
    private readonly (int Ports, long[] Bytes, double[] Seconds)[] curves;
    private readonly int[] curveFrom;

    /// <summary>Takes at least one sample, all positive, and no two with the same ports and bytes.</summary>
    public PortTable(IEnumerable<PortSample> samples)
    {
        Samples = [.. samples.OrderBy(sample => sample.Ports).ThenBy(sample => sample.Bytes)];
        curves =
        [
            .. Samples
                .GroupBy(sample => sample.Ports)
                .Select(curve =>
                    (
                        curve.Key,
                        curve.Select(sample => sample.Bytes).ToArray(),
                        curve.Select(sample => sample.Seconds).ToArray()
                    )
                ),
        ];
        MostPorts = curves[^1].Ports;
        curveFrom = new int[MostPorts + 1];
        for (int ports = 1, curve = 0; ports <= MostPorts; ports++)
        {
            curve += curves[curve].Ports < ports ? 1 : 0;
            curveFrom[ports] = curve;
        }
    }

    public IReadOnlyList<PortSample> Samples { get; }

    public int MostPorts { get; }

    /// <summary>The samples are of steps to the next nodes. This adds what farther ones cost, or is null if all are alike.</summary>
    public DistanceTable? Distances { get; init; }

    /// <summary>
    /// A latency-bandwidth model of a typical cluster, for machines that were never measured: 3 µs a step, 0.1 µs
    /// a message, 1 µs for each further message that one rank must drive, 6 GB/s for a rank and 10 GB/s for the node.
    /// </summary>
    public static PortTable Typical(int ranksPerNode) =>
        new(
            from ports in Enumerable.Range(1, Math.Clamp(ranksPerNode, 3, 16))
            let turns = ((ports - 1) / ranksPerNode) + 1
            from bytes in new[] { 1L, 1L << 30 }
            select new PortSample(
                ports,
                bytes,
                2e-6 + (0.1e-6 * ports) + (1e-6 * turns) + (bytes * Math.Max(ports / 10e9, turns / 6e9))
            )
        );

    /// <summary>
    /// The like for TCP, with so many cores for a node's ports: 10 µs a step, 20 µs for each message that one core must
    /// drive, and 4 GB/s for the node. Past 60 KB, MPI asks before it sends: 200 µs a message, and 1.2 GB/s.
    /// </summary>
    public static PortTable Tcp(int cores) =>
        new(
            from ports in Enumerable.Range(1, 16)
            let turns = ((ports - 1) / cores) + 1
            from bytes in new[] { 1L, 60_000, 64_000, 1L << 30 }
            let asks = bytes > 60_000
            select new PortSample(
                ports,
                bytes,
                10e-6 + (1e-6 * ports) + (turns * (asks ? 200e-6 : 20e-6)) + (ports * bytes / (asks ? 1.2e9 : 4e9))
            )
        );

    public double Seconds(int ports, double bytes)
    {
        if (ports > MostPorts)
        {
            // Ports that were not measured are not assumed to exist: their messages take turns.
            return (ports / MostPorts * Seconds(MostPorts, bytes))
                + (ports % MostPorts == 0 ? 0 : Seconds(ports % MostPorts, bytes));
        }

        int above = curveFrom[ports];
        double seconds = OnCurve(above, bytes);
        if (curves[above].Ports == ports || above == 0)
        {
            return seconds;
        }

        int fewer = curves[above - 1].Ports;
        return double.Lerp(OnCurve(above - 1, bytes), seconds, (double)(ports - fewer) / (curves[above].Ports - fewer));
    }

    private double OnCurve(int curve, double bytes)
    {
        (_, long[] sizes, double[] seconds) = curves[curve];
        if (bytes <= sizes[0])
        {
            return seconds[0];
        }

        if (bytes >= sizes[^1])
        {
            return seconds[^1] * bytes / sizes[^1];
        }

        int found = sizes.AsSpan().BinarySearch((long)bytes);
        int below = found >= 0 ? found : ~found - 1;
        return double.Lerp(
            seconds[below],
            seconds[below + 1],
            (bytes - sizes[below]) / (sizes[below + 1] - sizes[below])
        );
    }
}
