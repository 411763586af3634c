namespace Tutti.Model;

/// <summary>What a byte of a long message costs in some step, as a multiple of its cost when every node sends to the next.</summary>
/// <param name="Nodes">How far apart sender and receiver are.</param>
/// <param name="Factor">For a step of recursive multiplying, how many nodes that far apart exchange with each other. 0 for a cyclic shift on one port.</param>
/// <param name="Slowdown">The multiple.</param>
internal readonly record struct DistanceSample(int Nodes, int Factor, double Slowdown);

/// <summary>What distance costs on a network whose far links are shared by many nodes, such as a Dragonfly or a tapered tree.</summary>
internal sealed class DistanceTable(IEnumerable<DistanceSample> samples)
{
    public DistanceSample[] Samples { get; } =
    [.. samples.OrderBy(sample => sample.Factor).ThenBy(sample => sample.Nodes)];

    /// <summary>Linear between samples, from 1 at the next node, and flat beyond the last.</summary>
    public double OfShift(int nodes)
    {
        DistanceSample nearer = new(1, 0, 1);
        foreach (DistanceSample sample in Samples)
        {
            if (sample.Factor != 0)
            {
                break;
            }

            if (nodes < sample.Nodes)
            {
                return double.Lerp(
                    nearer.Slowdown,
                    sample.Slowdown,
                    (double)(nodes - nearer.Nodes) / (sample.Nodes - nearer.Nodes)
                );
            }

            nearer = sample;
        }

        return nearer.Slowdown;
    }

    /// <summary>Null unless it was measured: an exchange that just fits under a switch says little of one that just does not.</summary>
    public double? OfExchange(int nodes, int factor)
    {
        foreach (DistanceSample sample in Samples)
        {
            if (sample.Nodes == nodes && sample.Factor == factor)
            {
                return sample.Slowdown;
            }
        }

        return null;
    }
}
