namespace Tutti.Schedules;

/// <summary>A pattern in which every node has one partner on each port of each step.</summary>
internal abstract class RegularPattern(int nodes, int[] factors) : Pattern(nodes, factors)
{
    public override long LongestMessage(int step, BlockRing ring) => ring.Longest(Algorithm, Stride(step));

    public override IEnumerable<Hop> Receives(int step, int position, int? root = null) =>
        Enumerable
            .Range(0, Ports(step))
            .Select(port => Arrival(step, position, port, root))
            .Where(hop => hop.Blocks > 0);

    public override IEnumerable<Hop> Sends(int step, int position, int? root = null) =>
        Enumerable
            .Range(0, Ports(step))
            .Select(port => (Port: port, Peer: Destination(step, position, port)))
            .Select(send => Arrival(step, send.Peer, send.Port, root) with { Peer = send.Peer })
            .Where(hop => hop.Blocks > 0);

    /// <summary>The stride of the step in which a node sends to its parent, or all nodes for the root.</summary>
    protected int SubtreeStride(int pastRoot)
    {
        int step = 0;
        while (step < Steps && pastRoot % Stride(step + 1) == 0)
        {
            step++;
        }

        return Stride(step);
    }

    protected abstract int Destination(int step, int position, int port);

    protected abstract Hop Arrival(int step, int position, int port, int? root);
}
