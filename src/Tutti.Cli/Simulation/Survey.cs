using Tutti.Cli.Tune;
using Tutti.Model;

namespace Tutti.Cli.Simulation;

/// <summary>
/// Tunes for a simulated platform, under the same charges as the collectives: the network steps of <c>tutti tune</c>,
/// and the platform's own loopback as the speed of a node's memory.
/// </summary>
internal sealed class Survey(SimGrid simGrid, Platform platform, Layout layout)
{
    /// <summary>The simulated time between steps, which lets all ranks start together with no barrier.</summary>
    private const double PeriodSeconds = 100;

    /// <summary>The resolution of SimGrid's clock.</summary>
    private const double TickSeconds = 1e-9;

    public NodeProfile MeasureNode()
    {
        const long ShortBytes = 1 << 20;
        const long LongBytes = 17 << 20;
        long[] sizes = [TraceCompiler.FlagBytes, ShortBytes, LongBytes];
        double[] seconds = Time([0, 0], sizes.Length, (rank, step) =>
            Transfers([new(rank == 0 ? OperationKind.Send : OperationKind.Receive, 1 - rank, Amount: sizes[step])])
        );
        double rate = (LongBytes - ShortBytes) / Math.Max(TickSeconds, seconds[2] - seconds[1]);
        return new NodeProfile
        {
            FlagSeconds = seconds[0],
            CopyBytesPerSecond = rate,
            ReduceBytesPerSecond = rate,
        };
    }

    /// <summary>Null on one node.</summary>
    public PortTable? MeasurePorts()
    {
        if (layout.Nodes == 1)
        {
            return null;
        }

        int mostPorts = PortStep.LikelyPorts(layout);
        PortStep[] steps = [.. PortStep.Sizes.SelectMany(bytes => PortStep.ToNextNodes(mostPorts, bytes))];
        return new PortTable(steps.Zip(Time(steps), (step, seconds) => new PortSample(step.Ports, step.Bytes, seconds)))
        {
            Distances = PortStep.MeasureDistances(layout.Nodes, mostPorts, Time),
        };
    }

    /// <summary>Null on one node.</summary>
    public BestRoute? FindBestRoute()
    {
        if (layout.Nodes == 1)
        {
            return null;
        }

        var job = new SimGridJob(platform, [.. Enumerable.Range(0, layout.Nodes)], SimulatedProgram.Player, [])
        {
            Argument = "--routes",
        };
        double[] best = simGrid.Run(job).Required("the search for the best route");
        return new BestRoute(best[0], best[1]);
    }

    /// <summary>Starts all messages, and then waits for them.</summary>
    private static IEnumerable<Operation> Transfers(Operation[] messages) =>
        [
            .. messages.Select((message, index) => message with { Request = index }),
            .. messages.Select((_, index) => new Operation(OperationKind.Wait, Request: index)),
        ];

    /// <summary>As in a plan, a node's ranks take its ports in turn.</summary>
    private double[] Time(PortStep[] steps)
    {
        int perNode = Math.Min(layout.SmallestNode, steps.Max(step => step.Ports));
        int[] nodeOfRank = [.. Enumerable.Range(0, perNode * layout.Nodes).Select(rank => rank / perNode)];
        return Time(nodeOfRank, steps.Length, (rank, index) => Exchange(rank, steps[index]));

        IEnumerable<Operation> Exchange(int rank, PortStep step)
        {
            int local = rank % perNode;
            int[] ports = [.. Enumerable.Range(0, step.Ports).Where(port => port % perNode == local)];
            return Transfers([
                .. ports.Select(port => new Operation(OperationKind.Receive, RankAt(port, -1), port, 0, step.Bytes)),
                .. ports.Select(port => new Operation(OperationKind.Send, RankAt(port, +1), port, 0, step.Bytes)),
            ]);

            int RankAt(int port, int direction) =>
                (step.Peer(nodeOfRank[rank], port, direction, layout.Nodes) * perNode) + local;
        }
    }

    private double[] Time(int[] nodeOfRank, int steps, Func<int, int, IEnumerable<Operation>> operationsOf)
    {
        var trace = new Trace(Window: 1, [.. nodeOfRank.Select((_, rank) => PassesOf(rank))]);
        double[] ends = simGrid
            .Run(new SimGridJob(platform, nodeOfRank, SimulatedProgram.Player, trace.ToBytes()))
            .Required("the port measurement");
        double[] seconds =
        [
            .. ends.Select((end, step) => Math.Max(TickSeconds, Math.Round(end - (step * PeriodSeconds), 9))),
        ];
        return seconds.Max() < PeriodSeconds
            ? seconds
            : throw new TuttiException(
                $"The port measurement on {platform.Name} failed. Expected every step to take less than {PeriodSeconds} simulated seconds."
            );

        TracePass[] PassesOf(int rank) => [.. Enumerable.Range(0, steps).Select(step => PassOf(rank, step))];

        TracePass PassOf(int rank, int step) =>
            new(Rounds: 1, [new(OperationKind.SleepUntil, Amount: step * PeriodSeconds), .. operationsOf(rank, step)]);
    }
}
