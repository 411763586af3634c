using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Bytecode;

/// <summary>One pass of a blueprint as one rank sees it: where the slice of each block lies in its buffers.</summary>
internal sealed class Round(Blueprint blueprint, Pass pass, long[] blockOffsets, int rank)
{
    public Blueprint Blueprint => blueprint;

    public Problem Problem => blueprint.Problem;

    public Collective Collective => blueprint.Problem.Collective;

    public NodeProfile Tuning => blueprint.Profile.Node;

    public int Rank => rank;

    public long[] Lengths => pass.Lengths;

    public long TotalBytes { get; } = pass.Lengths.Sum();

    /// <summary>A block's slice in the buffer that holds all blocks.</summary>
    public Operand InWhole(int block) =>
        Slice(Collective.Gathers ? Region.Receive : Region.Send, block, blockOffsets[block]);

    /// <summary>A block's slice in its owner's buffer, which holds it alone.</summary>
    public Operand InOwn(int block) => Slice(Collective.Gathers ? Region.Send : Region.Receive, block, 0);

    /// <summary>Where share <paramref name="index"/> of <paramref name="shares"/> begins: on an element, and on a cache line if shares are long enough.</summary>
    public long ShareStart(long bytes, int index, int shares, bool onLines = true)
    {
        long unit =
            onLines && SlotSize.LineBytes % Problem.ElementBytes == 0 && bytes / shares >= 4 * SlotSize.LineBytes
                ? SlotSize.LineBytes
                : Problem.ElementBytes;
        return index == shares ? bytes : bytes / unit * index / shares * unit;
    }

    /// <summary>The bounds of the shares of a node's ranks. Those past <paramref name="sharers"/> get nothing.</summary>
    public long[] Shares(long bytes, int sharers, int ranks) =>
        [.. Enumerable.Range(0, ranks + 1).Select(index => ShareStart(bytes, Math.Min(index, sharers), sharers))];

    private Operand Slice(int region, int block, long offset) =>
        new(region, offset + pass.Starts[block], pass.Rounds > 1 ? pass.Lengths[block] : 0);
}
