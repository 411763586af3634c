using System.Runtime.InteropServices;

namespace Tutti.Cli.Verification;

/// <summary>A state for every offset from 0 up, kept by ranges, so that work does not grow with the size of a message.</summary>
internal sealed class RangeMap<T>(T initial)
{
    private readonly List<Cell> cells = [new Cell(0, long.MaxValue, initial)];

    /// <summary>Cuts the cells at both ends of a range, and returns those inside. They can be changed until the next call.</summary>
    public Span<Cell> Within(long start, long end)
    {
        int first = CutAt(start);
        int last = CutAt(end);
        return CollectionsMarshal.AsSpan(cells)[first..last];
    }

    public void Set(long start, long end, T state)
    {
        int first = CutAt(start);
        int last = CutAt(end);
        if (first < last)
        {
            cells[first] = new Cell(start, end, state);
            cells.RemoveRange(first + 1, last - first - 1);
        }
    }

    private int CutAt(long offset)
    {
        Span<Cell> all = CollectionsMarshal.AsSpan(cells);
        int low = 0;
        int high = all.Length - 1;
        while (low < high)
        {
            int middle = (low + high) / 2;
            (low, high) = all[middle].End > offset ? (low, middle) : (middle + 1, high);
        }

        if (all[low].Start == offset)
        {
            return low;
        }

        Cell rest = all[low] with { Start = offset };
        all[low].End = offset;
        cells.Insert(low + 1, rest);
        return low + 1;
    }

    public record struct Cell(long Start, long End, T State);
}
