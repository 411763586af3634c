using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Tune;

/// <summary>A step that is timed for the profile, on a real network or a simulated one. Every node sends and receives a message on each port.</summary>
/// <param name="Ports">The messages of a node.</param>
/// <param name="Bytes">The length of each.</param>
/// <param name="Apart">The first port leads this many nodes further, the second twice as many, and so on.</param>
/// <param name="IsExchange">Whether the ports wrap around as in recursive multiplying, and not at the last node as in a cyclic shift.</param>
internal sealed record PortStep(int Ports, long Bytes, int Apart = 1, bool IsExchange = false)
{
    /// <summary>Beyond this a step is bound by bandwidth, and the table's proportional tail is right.</summary>
    public const long MostBytes = 16 << 20;

    /// <summary>Dense where MPI libraries change their protocol.</summary>
    public static readonly long[] Sizes =
    [
        8,
        64,
        256,
        512,
        1 << 10,
        2 << 10,
        4 << 10,
        8 << 10,
        16 << 10,
        32 << 10,
        64 << 10,
        128 << 10,
        256 << 10,
        512 << 10,
        1 << 20,
        4 << 20,
    ];

    /// <summary>As many ports as a plan is likely to use.</summary>
    public static int LikelyPorts(Layout layout) => Math.Clamp(layout.SmallestNode, 4, 32);

    /// <summary>The port table's steps for one size: 1, 2, 3, 4, 6, 8, 12, 16 ports and so on. The table interpolates between them.</summary>
    public static PortStep[] ToNextNodes(int mostPorts, long bytes) =>
        [
            .. from ports in Enumerable.Range(1, mostPorts)
            where
                (ports == mostPorts || int.IsPow2(ports) || (ports % 3 == 0 && int.IsPow2(ports / 3)))
                && ports * bytes <= MostBytes
            select new PortStep(ports, bytes),
        ];

    /// <summary>Long messages on one port over 1, 2, 4 nodes and so on, to half way round. A few nodes are all near.</summary>
    public static PortStep[] Shifts(int nodes) =>
        nodes < 8
            ? []
            :
            [
                .. from apart in Enumerable.Range(1, nodes / 2)
                where int.IsPow2(apart) || apart == nodes / 2
                select new PortStep(1, Sizes[^1], apart),
            ];

    /// <summary>Every step that recursive multiplying can take on these nodes or on their core, with long messages.</summary>
    public static PortStep[] Exchanges(int nodes, int mostPorts) =>
        [
            .. from ports in Enumerable.Range(1, mostPorts)
            from apart in Enumerable.Range(1, nodes / (ports + 1))
            let run = apart * (ports + 1)
            let core = PatternSearch.CoreNodes(nodes, mostPorts)
            where nodes % run == 0 || (core >= run && core % run == 0)
            select new PortStep(ports, Math.Min(Sizes[^1], MostBytes / ports), apart, IsExchange: true),
        ];

    /// <summary>Measures what distance costs. Null if the shifts differ by no more than noise may.</summary>
    /// <param name="nodes">The nodes that take part.</param>
    /// <param name="mostPorts">The most ports of an exchange.</param>
    /// <param name="time">Gives the seconds of some steps.</param>
    public static DistanceTable? MeasureDistances(int nodes, int mostPorts, Func<PortStep[], double[]> time)
    {
        const double WorthAvoiding = 1.5;
        PortStep[] shifts = Shifts(nodes);
        PortStep[] exchanges = Exchanges(nodes, mostPorts);
        double[] seconds = shifts.Length == 0 ? [] : time(shifts);
        if (!Array.Exists(seconds, each => each >= WorthAvoiding * seconds[0]))
        {
            return null;
        }

        double nearSecondsPerByte = seconds[0] / shifts[0].Bytes;
        return new DistanceTable([
            .. shifts.Zip(seconds, Sample).Skip(1),
            .. exchanges.Zip(exchanges.Length == 0 ? [] : time(exchanges), Sample),
        ]);

        DistanceSample Sample(PortStep step, double each) =>
            new(
                step.Apart,
                step.IsExchange ? step.Ports + 1 : 0,
                Math.Max(0.01, Math.Round(each / (step.Ports * step.Bytes) / nearSecondsPerByte, 2))
            );
    }

    /// <summary>The node that a port sends to (direction 1) or receives from (-1). With fewer other nodes than ports, several ports lead to the same.</summary>
    public int Peer(int node, int port, int direction, int nodes)
    {
        int fullRun = IsExchange ? Apart * (Ports + 1) : nodes;
        int first = node - (node % fullRun);

        // The nodes past a core form a shorter run.
        int run = Math.Min(fullRun, nodes - first);
        int distance = Apart * (1 + (port % Math.Max(1, nodes - 1))) % run;
        return first + ((node - first + run + (direction * distance)) % run);
    }
}
