namespace Tutti.Schedules;

/// <summary>
/// Write positions with the factors as their mixed radix. In step i, nodes that differ only in digit i swap all they hold.
/// Blocks arrive in their final places, and the product of the factors must be the number of nodes.
/// Source: Jocksch et al., "Background". Cost for radix r and n bytes in all: α log_r p + β n (p - 1) / ((r - 1) p).
/// </summary>
internal sealed class RecursiveMultiplying(int nodes, int[] factors) : RegularPattern(nodes, factors)
{
    public override Algorithm Algorithm => Algorithm.Multiply;

    public override int FirstInBuffer(int position) => 0;

    public override Run Subtree(int position, int root)
    {
        int stride = SubtreeStride(position - root);
        return new Run(position - (position % stride), stride);
    }

    protected override int Destination(int step, int position, int port) =>
        Turn(step, position, Factors[step] - 1 - port);

    protected override Hop Arrival(int step, int position, int port, int? root)
    {
        int peer = Turn(step, position, port + 1);
        int stride = Stride(step);
        bool wanted = root is null || (position - root) % Stride(step + 1) == 0;
        return new Hop(peer, port, peer - (peer % stride), wanted ? stride : 0);
    }

    private int Turn(int step, int position, int places)
    {
        int digit = position / Stride(step) % Factors[step];
        return position + ((((digit + places) % Factors[step]) - digit) * Stride(step));
    }
}
