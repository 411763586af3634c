using Tutti.Planning;

namespace Tutti.Cli.Tune;

/// <summary>The steps that make up a port table, on a real network or a simulated one.</summary>
internal static class PortSteps
{
    /// <summary>Beyond this a step is bound by bandwidth, and the table's proportional tail is right.</summary>
    public const long MostBytes = 16 << 20;

    /// <summary>Dense where MPI libraries change their protocol.</summary>
    public static readonly long[] Sizes = [8, 64, 256, 512, 1 << 10, 2 << 10, 4 << 10, 8 << 10, 16 << 10, 32 << 10, 64 << 10, 128 << 10, 256 << 10, 512 << 10, 1 << 20, 4 << 20];

    /// <summary>As many ports as a plan is likely to use.</summary>
    public static int LikelyPorts(Layout layout) => Math.Clamp(layout.SmallestNode, 4, 32);

    /// <summary>1, 2, 3, 4, 6, 8, 12, 16 and so on. The table interpolates between them.</summary>
    public static int[] Counts(int most) =>
        [.. Enumerable.Range(1, most).Where(ports => ports == most || int.IsPow2(ports) || (ports % 3 == 0 && int.IsPow2(ports / 3)))];

    /// <summary>How many nodes further a port sends. With fewer other nodes than ports, several ports lead to the same node.</summary>
    public static int Distance(int port, int ports, int nodes) => 1 + (port % (nodes - 1));
}
