namespace Tutti.Engines;

/// <summary>A first-fit list of free ranges, sorted and never adjacent.</summary>
internal sealed class FreeRanges
{
    private readonly List<(long Start, long End)> ranges = [];

    /// <summary>The start of a range that is now taken, or null if none is long enough.</summary>
    public long? Take(long bytes)
    {
        int index = ranges.FindIndex(range => range.End - range.Start >= bytes);
        if (index < 0)
        {
            return null;
        }

        (long start, long end) = ranges[index];
        if (start + bytes == end)
        {
            ranges.RemoveAt(index);
        }
        else
        {
            ranges[index] = (start + bytes, end);
        }

        return start;
    }

    public void Add(long start, long bytes)
    {
        long end = start + bytes;
        int index = ~ranges.BinarySearch((start, start));
        if (index < ranges.Count && ranges[index].Start == end)
        {
            end = ranges[index].End;
            ranges.RemoveAt(index);
        }

        if (index > 0 && ranges[index - 1].End == start)
        {
            ranges[index - 1] = (ranges[index - 1].Start, end);
        }
        else
        {
            ranges.Insert(index, (start, end));
        }
    }
}
