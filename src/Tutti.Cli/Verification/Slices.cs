using Tutti.Engines;

namespace Tutti.Cli.Verification;

/// <summary>
/// The parts of a user's buffer that belong to one round of a pass, with the gaps between them closed. An operand that
/// lies within them in the first round, and strides by the length of its slice, has the same place here in every round.
/// That is why one round can stand for all, and why no two rounds can meet in a user's buffer.
/// </summary>
internal sealed class Slices
{
    private readonly long[] blocks;
    private readonly long[] addresses;
    private readonly long[] places;
    private readonly bool strides;

    /// <param name="data">The round.</param>
    /// <param name="held">The blocks in the buffer.</param>
    public Slices(RoundData data, IEnumerable<HeldBlock> held)
    {
        HeldBlock[] sorted =
        [
            .. held.Select(data.SliceOf).Where(slice => slice.Bytes > 0).OrderBy(slice => slice.Offset),
        ];
        blocks = Array.ConvertAll(sorted, slice => slice.Block);
        addresses = Array.ConvertAll(sorted, slice => slice.Offset);
        places = Contract.RunningSums(Array.ConvertAll(sorted, slice => slice.Bytes));
        strides = data.Repeats;
        Array.ForEach(sorted, slice => new Run(slice.Bytes, null, data.PositionOf(slice.Block)).AppendTo(Data));
    }

    public long Bytes => places[^1];

    /// <summary>Which bytes of the round's data belong here, in order.</summary>
    public List<Run> Data { get; } = [];

    public long PlaceOfBlock(long block) => places[Math.Max(0, Array.IndexOf(blocks, block))];

    /// <summary>The place of a range that is at an address in the first round, if it stays inside the slices in every round.</summary>
    public long? Find(long address, long stride, long length)
    {
        int first = SliceAt(address);
        int last = SliceAt(address + length - 1);
        if (first < 0 || last < 0)
        {
            return null;
        }

        bool hasNoGap = addresses[last] - addresses[first] == places[last] - places[first];
        bool followsSlice = !strides || (first == last && stride == places[first + 1] - places[first]);
        return hasNoGap && followsSlice ? places[first] + address - addresses[first] : null;
    }

    private int SliceAt(long address)
    {
        int found = addresses.AsSpan().BinarySearch(address);
        int slice = found >= 0 ? found : ~found - 1;
        return slice >= 0 && address - addresses[slice] < places[slice + 1] - places[slice] ? slice : -1;
    }
}
