namespace Tutti.Schedules;

/// <summary>
/// A node that holds the s blocks from its own on gets the next s from the node s further, and so on for each port.
/// The last step brings only what is missing, so any number of nodes works. Buffers start at the node's own block.
/// Source: Bruck et al. 1997, with a factor for each step as in Jocksch et al. Cost: as for recursive multiplying.
/// </summary>
internal sealed class CyclicShift(int nodes, int[] factors) : RegularPattern(nodes, factors)
{
    public override Algorithm Algorithm => Algorithm.Shift;

    public override int FirstInBuffer(int position) => position;

    public override Run Subtree(int position, int root)
    {
        int pastRoot = (position + Nodes - root) % Nodes;
        return new Run(position, Math.Min(SubtreeStride(pastRoot), Nodes - pastRoot));
    }

    protected override int Destination(int step, int position, int port) =>
        (position + Nodes - ((port + 1) * Stride(step))) % Nodes;

    protected override Hop Arrival(int step, int position, int port, int? root)
    {
        int distance = (port + 1) * Stride(step);
        int peer = (position + distance) % Nodes;
        int pastRoot = (position + Nodes - (root ?? position)) % Nodes;
        return new Hop(
            peer,
            port,
            peer,
            pastRoot % Stride(step + 1) == 0 ? Math.Min(Stride(step), Nodes - pastRoot - distance) : 0
        );
    }
}
