using Tutti.Bytecode;
using Tutti.Model;
using Tutti.Schedules;
using Tutti.Text;

namespace Tutti.Cli.Tune;

/// <summary>Measures the paper's table: the time of a step in which every node sends and receives on some ports.</summary>
/// <param name="world">All ranks.</param>
/// <param name="mostPorts">How many ports to go up to, or null for as many as a plan is likely to use.</param>
/// <param name="loads">The levels of background traffic above 0.</param>
internal sealed class NetworkTuner(Communicator world, int? mostPorts, int[] loads)
{
    private readonly int ports = mostPorts ?? PortStep.LikelyPorts(world.Group.Layout);

    public int Races =>
        world.NodeCount == 1
            ? 0
            : (PortStep.Sizes.Length + (PortStep.Shifts(world.NodeCount).Length == 0 ? 0 : 2)) * (1 + loads.Length);

    /// <summary>Collective. Rank 0 gets every table.</summary>
    public SortedDictionary<int, PortTable> Measure(TrialTimer timer)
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

    private static PlanTrial Step(Communicator comm, PortStep step, float[] send, float[] receive)
    {
        Layout layout = comm.Group.Layout;
        long bytes = step.Bytes;
        int[] own = [.. Enumerable.Range(0, step.Ports).Where(port => RankAt(port, 0) == comm.Rank)];
        return PlanTrial.OfInstructions(
            comm,
            code =>
            {
                List<int> transfers =
                [
                    .. own.Select(
                        (port, index) =>
                            code.Receive(RankAt(port, -1), new Operand(Region.Receive, index * bytes), bytes)
                    ),
                ];
                transfers.AddRange(
                    own.Select(
                        (port, index) => code.Send(RankAt(port, +1), new Operand(Region.Send, index * bytes), bytes)
                    )
                );
                transfers.ForEach(code.Complete);
            },
            send,
            receive
        );

        int RankAt(int port, int direction)
        {
            ReadOnlySpan<int> ranks = layout.RanksOf(step.Peer(comm.Node, port, direction, layout.Nodes));
            return ranks[port % ranks.Length];
        }
    }

    private PortTable Table(Communicator comm, TrialTimer timer, int load)
    {
        int ranks = comm.Group.Layout.RanksOf(comm.Node).Length;
        long room = Math.Min(PortStep.MostBytes, (ports + ranks - 1) / ranks * PortStep.Sizes[^1]);
        float[] send = PlanTrial.Buffer(room);
        float[] receive = PlanTrial.Buffer(room);
        var samples = new List<PortSample>();
        foreach (long bytes in PortStep.Sizes)
        {
            PortStep[] steps = PortStep.ToNextNodes(ports, bytes);
            samples.AddRange(
                steps.Zip(Race($"steps of {ByteSize.Format(bytes)} bytes between nodes", steps), (step, seconds) =>
                    new PortSample(step.Ports, bytes, Math.Round(seconds, 10))
                )
            );
        }

        return new PortTable(samples)
        {
            Distances = PortStep.MeasureDistances(comm.NodeCount, ports, steps =>
                Race("steps to near and far nodes", steps)
            ),
        };

        double[] Race(string subject, PortStep[] steps)
        {
            timer.Announce($"{subject}{(load == 0 ? "" : $" at load {load}%")}");
            return timer.Race(comm, [.. steps.Select(step => Step(comm, step, send, receive))]);
        }
    }
}
