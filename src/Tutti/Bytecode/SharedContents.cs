using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>
/// Which data the ranges of a round's shared memory hold. When a call is shorter than its class allows, each such range
/// keeps its start and closes up the gaps between its blocks. All other shared memory keeps its layout.
/// </summary>
internal sealed class SharedContents
{
    /// <summary>Sorted by region and offset.</summary>
    private readonly List<(int Region, Reservation Range)> ranges = [];
    private readonly List<(long Offset, long Length, Operand Original)> mirrors = [];

    public void Add(Operand start, long length, Content content)
    {
        if (length > 0)
        {
            ranges.Insert(CountUpTo(start), (start.Region, new Reservation(start.Offset, length, content)));
        }
    }

    /// <summary>Says that a range is a copy of one slice of a user's buffer, and so is as long as that.</summary>
    public void Mirrors(Operand copy, long length, Operand original) => mirrors.Add((copy.Offset, length, original));

    /// <summary>The place in a user's buffer that an operand is a copy of, or the operand itself.</summary>
    public Operand OriginalOf(Operand operand)
    {
        if (mirrors.Count == 0 || operand.Region != Region.Slot)
        {
            return operand;
        }

        // The copies are equally long, and in a row.
        long distance = operand.Offset - mirrors[0].Offset;
        (long index, long within) = Math.DivRem(distance, mirrors[0].Length);
        return distance >= 0 && index < mirrors.Count ? mirrors[(int)index].Original + within : operand;
    }

    /// <summary>The range that an operand starts in, if its content is known.</summary>
    public Reservation? Find(Operand operand)
    {
        int index = CountUpTo(operand) - 1;
        if (index < 0 || ranges[index].Region != operand.Region)
        {
            return null;
        }

        Reservation range = ranges[index].Range;
        return operand.Offset < range.Offset + range.Length ? range : null;
    }

    /// <summary>Whether two neighbours stay neighbours at every size. In a user's buffer they do.</summary>
    public bool AreOnePiece(Operand first, Operand second) =>
        !Region.IsShared(first.Region)
        || (Find(first) is Reservation range && second.Offset < range.Offset + range.Length);

    private int CountUpTo(Operand operand)
    {
        int low = 0;
        int high = ranges.Count;
        while (low < high)
        {
            int middle = (low + high) / 2;
            (int region, Reservation range) = ranges[middle];
            if (region < operand.Region || (region == operand.Region && range.Offset <= operand.Offset))
            {
                low = middle + 1;
            }
            else
            {
                high = middle;
            }
        }

        return low;
    }
}
