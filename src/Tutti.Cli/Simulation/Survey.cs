using Tutti.Cli.Tune;
using Tutti.Planning;

namespace Tutti.Cli.Simulation;

/// <summary>
/// Tunes for a simulated platform: the port measurement of <c>tutti tune</c>, and the platform's own loopback as the
/// speed of a node's memory. Each node has a rank that sends at fixed times and a rank that notes when all has arrived.
/// </summary>
internal static class Survey
{
    /// <summary>The simulated time between experiments, which lets all senders start together with no barrier.</summary>
    private const double PeriodSeconds = 100;

    private const long ShortCopyBytes = 1 << 20, LongCopyBytes = 17 << 20;

    public static Profile Measure(SimGrid simGrid, Platform platform, Layout layout)
    {
        (int Ports, long Bytes)[] steps = layout.Nodes == 1 ? [] :
            [.. from bytes in PortSteps.Sizes from ports in PortSteps.Counts(PortSteps.LikelyPorts(layout)) where ports * bytes <= PortSteps.MostBytes select (ports, bytes)];
        Experiment[] experiments =
        [
            new([0], Script.FlagBytes),
            new([0], ShortCopyBytes),
            new([0], LongCopyBytes),
            .. steps.Select(step => new Experiment([.. Enumerable.Range(0, step.Ports).Select(port => PortSteps.Distance(port, step.Ports, layout.Nodes))], step.Bytes)),
        ];
        var replay = new Replay(platform, [.. Enumerable.Range(0, 2 * layout.Nodes).Select(rank => rank / 2)], trace => Write(trace, experiments, layout.Nodes)) { HasMarks = true };
        double[] seconds = [.. simGrid.Run(replay).Required("the port measurement").Marks.Select((mark, index) => Math.Round(mark - (index * PeriodSeconds), 9))];
        if (seconds.Length != experiments.Length || seconds.Max() >= PeriodSeconds)
        {
            throw new TuttiException($"The port measurement on {platform.Name} failed. Expected every step to take less than {PeriodSeconds} simulated seconds.");
        }

        const double Tick = 1e-9;
        double rate = (LongCopyBytes - ShortCopyBytes) / Math.Max(Tick, seconds[2] - seconds[1]);
        return new Profile(
            steps.Length == 0 ? null : new PortTable(steps.Zip(seconds[3..], (step, time) => new PortSample(step.Ports, step.Bytes, Math.Max(Tick, time)))),
            new NodeProfile { FlagSeconds = seconds[0], CopyBytesPerSecond = rate, ReduceBytesPerSecond = rate });
    }

    private static void Write(Trace trace, Experiment[] experiments, int nodes)
    {
        foreach ((int index, (int[] distances, long bytes)) in experiments.Index())
        {
            for (int node = 0; node < nodes; node++)
            {
                int sender = 2 * node, receiver = sender + 1;
                foreach ((int port, int distance) in distances.Index())
                {
                    trace.StartReceive(receiver, 2 * ((node + nodes - distance) % nodes), port, bytes);
                    trace.StartSend(sender, (2 * ((node + distance) % nodes)) + 1, port, bytes);
                }

                trace.WaitForAll(receiver);
                trace.Mark(receiver, index);
                trace.Work(sender, PeriodSeconds);
                trace.WaitForAll(sender);
            }
        }
    }

    /// <summary>Every node sends a message over each of some distances. Distance 0 is its loopback.</summary>
    private sealed record Experiment(int[] Distances, long Bytes);
}
