using Tutti.Bytecode;
using Tutti.Cli.Tune;
using Tutti.Model;

namespace Tutti.Cli.Simulation;

/// <summary>
/// Tunes for a simulated platform: the network steps of <c>tutti tune</c>, and the platform's own loopback as the
/// speed of a node's memory. Each node has a rank that sends at fixed times and a rank that notes when all has arrived.
/// </summary>
internal sealed class Survey(SimGrid simGrid, Platform platform, Layout layout)
{
    /// <summary>The simulated time between steps, which lets all senders start together with no barrier.</summary>
    private const double PeriodSeconds = 100;

    /// <summary>The resolution of SimGrid's clock.</summary>
    private const double TickSeconds = 1e-9;

    public Profile Measure()
    {
        const long ShortBytes = 1 << 20;
        const long LongBytes = 17 << 20;
        double[] loopback = Time([new(1, Script.FlagBytes), new(1, ShortBytes), new(1, LongBytes)], nodes: 1);
        double rate = (LongBytes - ShortBytes) / Math.Max(TickSeconds, loopback[2] - loopback[1]);
        return new Profile(
            layout.Nodes == 1 ? null : Ports(),
            new NodeProfile
            {
                FlagSeconds = loopback[0],
                CopyBytesPerSecond = rate,
                ReduceBytesPerSecond = rate,
            }
        );
    }

    private static void Write(Trace trace, PortStep[] steps, int nodes)
    {
        foreach ((int index, PortStep step) in steps.Index())
        {
            for (int node = 0; node < nodes; node++)
            {
                int sender = 2 * node;
                int receiver = sender + 1;
                for (int port = 0; port < step.Ports; port++)
                {
                    trace.StartReceive(receiver, 2 * step.Peer(node, port, -1, nodes), port, step.Bytes);
                    trace.StartSend(sender, (2 * step.Peer(node, port, +1, nodes)) + 1, port, step.Bytes);
                }

                trace.WaitForAll(receiver);
                trace.Mark(receiver, index);
                trace.Work(sender, PeriodSeconds);
                trace.WaitForAll(sender);
            }
        }
    }

    private PortTable Ports()
    {
        int mostPorts = PortStep.LikelyPorts(layout);
        PortStep[] steps = [.. PortStep.Sizes.SelectMany(bytes => PortStep.ToNextNodes(mostPorts, bytes))];
        return new PortTable(
            steps.Zip(Time(steps, layout.Nodes), (step, seconds) => new PortSample(step.Ports, step.Bytes, seconds))
        )
        {
            Distances = PortStep.MeasureDistances(layout.Nodes, mostPorts, far => Time(far, layout.Nodes)),
        };
    }

    /// <summary>On one node, every port leads to its loopback.</summary>
    private double[] Time(PortStep[] steps, int nodes)
    {
        var replay = new Replay(platform, [.. Enumerable.Range(0, 2 * nodes).Select(rank => rank / 2)], trace =>
            Write(trace, steps, nodes)
        )
        {
            HasMarks = true,
        };
        double[] seconds =
        [
            .. simGrid
                .Run(replay)
                .Required("the port measurement")
                .Marks.Select((mark, index) => Math.Max(TickSeconds, Math.Round(mark - (index * PeriodSeconds), 9))),
        ];
        return seconds.Length == steps.Length && seconds.Max() < PeriodSeconds
            ? seconds
            : throw new TuttiException(
                $"The port measurement on {platform.Name} failed. Expected every step to take less than {PeriodSeconds} simulated seconds."
            );
    }
}
