using System.Runtime.InteropServices;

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
    private readonly List<Series> all = [];

    public IEnumerable<Piece> Pieces => Within(0, long.MaxValue);

    /// <summary>Where the first piece starts, or 0.</summary>
    public long Start => all.Count > 0 ? all[0].First.Offset : 0;

    /// <summary>Where the last piece ends, or 0.</summary>
    public long End => all.Count > 0 ? all[^1].End : 0;

    public static BufferMap Of(long offset, long length, Operand user)
    {
        var map = new BufferMap();
        map.Add(new Piece(offset, length, user));
        return map;
    }

    public void Add(Piece piece)
    {
        if (piece.Length == 0)
        {
            return;
        }

        if (all.Count > 0)
        {
            ref Series series = ref CollectionsMarshal.AsSpan(all)[^1];
            Piece last = series.At(series.Count - 1);
            long pitch = piece.User.Offset - last.User.Offset;
            if (last.RunsInto(piece))
            {
                piece = last with { Length = last.Length + piece.Length };
                if (--series.Count == 0)
                {
                    all.RemoveAt(all.Count - 1);
                }
            }
            else if (
                last.End == piece.Offset
                && last.Length == piece.Length
                && last.User + pitch == piece.User
                && (series.Count == 1 || pitch == series.Pitch)
            )
            {
                series.Count++;
                series.Pitch = pitch;
                return;
            }
        }

        all.Add(new Series(piece, 1, 0));
    }

    public void AddRange(IEnumerable<Piece> pieces)
    {
        foreach (Piece piece in pieces)
        {
            Add(piece);
        }
    }

    public IEnumerable<Piece> Within(long start, long end) =>
        start < Math.Min(end, End) && Start < end ? Walk(start, end) : [];

    /// <summary>Where a range lies in the user's buffer, if it is in one piece there.</summary>
    public Operand? Find(long start, long length)
    {
        int index = FirstEndingAfter(start);
        if (index == all.Count)
        {
            return null;
        }

        Piece piece = all[index].At(all[index].FirstEndingAfter(start));
        bool covers = piece.Offset <= start && start + length <= piece.End;
        return covers && !piece.User.IsInTable ? piece.Within(start, start + length).User : null;
    }

    private IEnumerable<Piece> Walk(long start, long end)
    {
        for (int index = FirstEndingAfter(start); index < all.Count && all[index].First.Offset < end; index++)
        {
            Series series = all[index];
            for (
                long place = series.FirstEndingAfter(start);
                place < series.Count && series.At(place).Offset < end;
                place++
            )
            {
                yield return series.At(place).Within(start, end);
            }
        }
    }

    private int FirstEndingAfter(long offset)
    {
        int low = 0;
        int high = all.Count;
        while (low < high)
        {
            int middle = (low + high) / 2;
            if (all[middle].End > offset)
            {
                high = middle;
            }
            else
            {
                low = middle + 1;
            }
        }

        return low;
    }

    /// <summary>Equal pieces in a row, evenly spaced in the user's buffer. The slices of a million equal blocks are one series.</summary>
    private record struct Series(Piece First, long Count, long Pitch)
    {
        public readonly long End => First.Offset + (Count * First.Length);

        public readonly Piece At(long place) =>
            new(First.Offset + (place * First.Length), First.Length, First.User + (place * Pitch));

        public readonly long FirstEndingAfter(long offset) =>
            offset <= First.Offset ? 0 : (offset - First.Offset) / First.Length;
    }
}
