using Tutti.Bytecode;
using Tutti.Configuration;
using Tutti.Planning;

namespace Tutti.Cli.Tune;

/// <summary>Measures the paper's table: the time of a step in which every node sends and receives on some ports.</summary>
/// <param name="world">All ranks.</param>
/// <param name="mostPorts">How many ports to go up to, or null for as many as a plan is likely to use.</param>
/// <param name="loads">The levels of background traffic above 0.</param>
internal sealed class NetworkTuner(Communicator world, int? mostPorts, int[] loads)
{
    private readonly int[] portCounts = PortSteps.Counts(mostPorts ?? PortSteps.LikelyPorts(world.Group.Layout));

    public int Races => world.NodeCount == 1 ? 0 : PortSteps.Sizes.Length * (1 + loads.Length);

    /// <summary>Collective. Rank 0 gets every table.</summary>
    public SortedDictionary<int, PortTable> Measure(RaceTimer timer)
    {
        if (world.NodeCount == 1)
        {
            return [];
        }

        var tables = new SortedDictionary<int, PortTable> { [0] = Table(world, timer, 0) };
        foreach (int load in loads)
        {
            BackgroundTraffic.During(world, load, measurers => tables[load] = Table(measurers, timer, load));
        }

        return tables;
    }

    /// <summary>One step of a cyclic shift.</summary>
    private static Trial Step(Communicator comm, int ports, long bytes, float[] send, float[] receive)
    {
        Layout layout = comm.Group.Layout;
        int[] own = [.. Enumerable.Range(0, ports).Where(port => RankAt(port, 0) == comm.Rank)];
        return Trial.OfInstructions(
            comm,
            code =>
            {
                List<int> transfers = [.. own.Select((port, index) => code.Receive(RankAt(port, -1), new Operand(Region.Receive, index * bytes), bytes))];
                transfers.AddRange(own.Select((port, index) => code.Send(RankAt(port, +1), new Operand(Region.Send, index * bytes), bytes)));
                transfers.ForEach(code.Complete);
            },
            send,
            receive);

        int RankAt(int port, int direction)
        {
            int distance = PortSteps.Distance(port, ports, layout.Nodes);
            ReadOnlySpan<int> ranks = layout.RanksOf((comm.Node + layout.Nodes + (direction * distance)) % layout.Nodes);
            return ranks[port % ranks.Length];
        }
    }

    private PortTable Table(Communicator comm, RaceTimer timer, int load)
    {
        int ranks = comm.Group.Layout.RanksOf(comm.Node).Length;
        long room = Math.Min(PortSteps.MostBytes, (portCounts[^1] + ranks - 1) / ranks * PortSteps.Sizes[^1]);
        float[] send = Trial.Buffer(room), receive = Trial.Buffer(room);
        var samples = new List<PortSample>();
        foreach (long bytes in PortSteps.Sizes)
        {
            timer.Announce($"steps of {ByteSize.Format(bytes)} bytes between nodes{(load == 0 ? "" : $" at load {load}%")}");
            int[] counts = Array.FindAll(portCounts, ports => ports * bytes <= PortSteps.MostBytes);
            double[] seconds = timer.Race(comm, Array.ConvertAll(counts, ports => Step(comm, ports, bytes, send, receive)));
            samples.AddRange(counts.Select((ports, index) => new PortSample(ports, bytes, Math.Round(seconds[index], 10))));
        }

        return new PortTable(samples);
    }
}
