using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Planning;

/// <summary>
/// Corrects the port table, whose steps lead port p to the node p further, for where a step's ports really lead.
/// The correction is in seconds for each byte of the longest message, and is negative for a step that stays nearer.
/// </summary>
internal sealed class DistanceModel(PortTable table, DistanceTable distances, int nodes)
{
    /// <summary>A few positions stand for all, which keeps planning cheap on any number of nodes.</summary>
    private const int Probes = 8;

    /// <summary>A prime, so that the probes fall on different digits of every pattern.</summary>
    private const int ProbeSpacing = 1_000_003;

    private const double LongMessageBytes = CostModel.LongMessageBytes;

    private readonly double nearSecondsPerByte = table.Seconds(1, LongMessageBytes) / LongMessageBytes;

    /// <summary>Many candidates share an order and most of their steps.</summary>
    private readonly Dictionary<Route, double> known = [];

    /// <summary>For the factor search: recursive multiplying in <see cref="NodeOrders.ForRankOrder"/>'s order, or cyclic shift in the given one.</summary>
    public double Correction(Algorithm algorithm, int patternNodes, int ports, int stride) =>
        algorithm == Algorithm.Multiply
            ? OfExchange(patternNodes / stride / (ports + 1), ports)
            : OfShifts(stride, ports);

    /// <summary>For groups of nodes that lie evenly spaced, and in which all send to all.</summary>
    public double OfExchange(int apart, int ports) => Measured(apart, ports) ?? OfShifts(apart, ports);

    public double Correction(StepLoad step, int[] order)
    {
        if (step.Span == 0)
        {
            return step.Apart == 0 ? 0 : OfExchange(step.Apart, step.Ports);
        }

        var route = new Route(order, step.Ports, step.Apart, step.Span);
        if (!known.TryGetValue(route, out double correction))
        {
            correction = known[route] = Probed(route);
        }

        return correction;
    }

    private double OfShifts(int apart, int ports)
    {
        double slowdowns = 0;
        for (int port = 1; port <= ports; port++)
        {
            slowdowns += OfShift(port * apart);
        }

        return Estimated(ports, slowdowns);
    }

    private double Probed(Route route)
    {
        int apart = Math.Abs(route.Peer(0, 1) - route.Order[0]);
        if (Measured(apart, route.Ports) is double measured && IsExchange(route, apart))
        {
            return measured;
        }

        double slowdowns = 0;
        for (int probe = 0; probe < Probes; probe++)
        {
            for (int port = 1, position = probe * ProbeSpacing % route.Order.Length; port <= route.Ports; port++)
            {
                slowdowns += OfShift(Math.Abs(route.Peer(position, port) - route.Order[position]));
            }
        }

        return Estimated(route.Ports, slowdowns / Probes);
    }

    /// <summary>Whether the partners are evenly spaced nodes within one run, as in the exchanges that were measured.</summary>
    private static bool IsExchange(Route route, int apart)
    {
        int run = apart * (route.Ports + 1);
        for (int probe = 0; probe < Probes; probe++)
        {
            for (int port = 1, position = probe * ProbeSpacing % route.Order.Length; port <= route.Ports; port++)
            {
                int node = route.Order[position];
                int peer = route.Peer(position, port);
                if (peer / run != node / run || (peer - node) % apart != 0)
                {
                    return false;
                }
            }
        }

        return true;
    }

    private double? Measured(int apart, int ports) =>
        distances.OfExchange(apart, ports + 1) is double slowdown ? WithSlowdown(ports, slowdown) : null;

    private double WithSlowdown(int ports, double slowdown)
    {
        double inTable = table.Seconds(ports, LongMessageBytes) / LongMessageBytes;
        return (slowdown * ports * nearSecondsPerByte) - inTable;
    }

    /// <summary>Each port is taken to slow the step as much as it would slow a step of its own.</summary>
    private double Estimated(int ports, double slowdowns)
    {
        for (int port = 1; port <= ports; port++)
        {
            slowdowns -= OfShift(port);
        }

        return Math.Max(0, slowdowns) * nearSecondsPerByte;
    }

    private double OfShift(int distance) => distances.OfShift(Math.Max(1, Math.Min(distance, nodes - distance)));

    private sealed record Route(int[] Order, int Ports, int Apart, int Span)
    {
        public int Peer(int position, int port) =>
            Order[position - (position % Span) + ((position + (port * Apart)) % Span)];
    }
}
