namespace Tutti.Schedules;

/// <summary>Which data a range holds: the row's bytes from <c>Start</c> on, going round and round a ring within the row.</summary>
internal readonly record struct Content(long Start, long RingStart, long RingBytes)
{
    /// <summary>A part of the row, repeated if the range is longer than it.</summary>
    public static Content Part(long start, long bytes) => new(start, start, bytes);

    /// <summary>The content of the range that starts so many bytes later.</summary>
    public Content After(long bytes) =>
        RingBytes == 0 ? this : this with { Start = RingStart + ((Start - RingStart + bytes) % RingBytes) };
}

/// <summary>A reserved range of the work space that is known to hold some content.</summary>
internal readonly record struct Reservation(long Offset, long Length, Content Content);

/// <summary>Says that the data from <c>DataStart</c> on lies at an offset of the work space.</summary>
internal readonly record struct Location(long Offset, long DataStart, long Length)
{
    /// <summary>The part that holds the data between two places, which may be empty.</summary>
    public Location Within(long start, long end)
    {
        long from = Math.Max(start, DataStart);
        long to = Math.Min(end, DataStart + Length);
        return new Location(Offset + from - DataStart, from, Math.Max(0, to - from));
    }
}

/// <summary>
/// What one node does between nodes in one round, in a work space of bytes. Every message arrives in a range that
/// nothing used before, so all receives can be posted at the start.
/// </summary>
internal sealed class NodeSchedule
{
    public const int Alignment = 64;

    public List<Step> Steps { get; } = [];

    /// <summary>
    /// Where the node's ranks put their input before the first step, by rising offset. The input of a reduction is the
    /// whole row, at offset 0, and may start anywhere in the row and wrap around.
    /// </summary>
    public List<Location> Input { get; } = [];

    /// <summary>Where they find their results after the last step, by rising offset.</summary>
    public List<Location> Output { get; } = [];

    public List<Reservation> Reservations { get; } = [];

    /// <summary>The size of the work space.</summary>
    public long Bytes { get; private set; }

    /// <summary>Returns the offset of a fresh range.</summary>
    public long Reserve(long bytes, Content? content = null)
    {
        long offset = Bytes;
        Bytes += (bytes + Alignment - 1) & -Alignment;
        if (content is Content known && bytes > 0)
        {
            Reservations.Add(new Reservation(offset, bytes, known));
        }

        return offset;
    }

    /// <summary>A fresh range for the same data as at <paramref name="offset"/>, or for several copies of it in a row.</summary>
    public long ReserveLike(long offset, long bytes, int copies = 1)
    {
        Content? content = ContentAt(offset);
        return Reserve(bytes * copies, copies > 1 && content is Content one ? Content.Part(one.Start, bytes) : content);
    }

    public Content? ContentAt(long offset)
    {
        foreach (Reservation range in Reservations)
        {
            if (range.Offset <= offset && offset < range.Offset + range.Length)
            {
                return range.Content.After(offset - range.Offset);
            }
        }

        return null;
    }

    public Step AddStep(int ports)
    {
        Steps.Add(new Step(ports));
        return Steps[^1];
    }
}
