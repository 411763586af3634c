namespace Tutti.Bytecode;

/// <summary>A range of a round's data, and where it lies in a user's buffer.</summary>
internal readonly record struct Piece(long Offset, long Length, Operand User)
{
    public long End => Offset + Length;

    public Piece Within(long start, long end)
    {
        long from = Math.Max(start, Offset);
        return new Piece(from, Math.Max(0, Math.Min(end, End) - from), User + (from - Offset));
    }

    public bool RunsInto(Piece next) => End == next.Offset && User + Length == next.User;
}

/// <summary>Maps ranges of a round's data to a user's buffer. Pieces are added in rising order.</summary>
internal sealed class BufferMap
{
    private readonly List<Piece> pieces = [];

    public IReadOnlyList<Piece> Pieces => pieces;

    public static BufferMap Of(long offset, long length, Operand user)
    {
        var map = new BufferMap();
        map.Add(new Piece(offset, length, user));
        return map;
    }

    public void Add(Piece piece)
    {
        if (pieces.Count > 0 && pieces[^1].RunsInto(piece))
        {
            pieces[^1] = pieces[^1] with { Length = pieces[^1].Length + piece.Length };
        }
        else if (piece.Length > 0)
        {
            pieces.Add(piece);
        }
    }

    public IEnumerable<Piece> Within(long start, long end)
    {
        for (int index = FirstEndingAfter(start); index < pieces.Count && pieces[index].Offset < end && start < end; index++)
        {
            yield return pieces[index].Within(start, end);
        }
    }

    /// <summary>Where a range lies in the user's buffer, if it is in one piece there.</summary>
    public Operand? Find(long start, long length)
    {
        int index = FirstEndingAfter(start);
        return index < pieces.Count && pieces[index].Offset <= start && start + length <= pieces[index].End ? pieces[index].Within(start, start + length).User : null;
    }

    private int FirstEndingAfter(long offset)
    {
        int low = 0;
        for (int high = pieces.Count; low < high;)
        {
            int middle = (low + high) / 2;
            (low, high) = pieces[middle].End > offset ? (low, middle) : (middle + 1, high);
        }

        return low;
    }
}
