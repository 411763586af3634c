using System.Collections.Immutable;

namespace Tutti.Cli.Verification;

/// <summary>
/// Counts the cache lines of one memory that move between cores, if caches never evict: a rank reads a line that only
/// others hold, or writes one that another holds. A wait counts once, however long it polls.
/// </summary>
/// <param name="transfers">The count of each rank.</param>
/// <param name="owner">The rank that holds every line at first, if any does.</param>
internal sealed class CacheLines(long[] transfers, int? owner = null)
{
    private const int LineBytes = 64;

    private readonly RangeMap<ImmutableStack<int>> holders = new(owner is int rank ? [rank] : []);

    public void Read(Touch reader, long start, long end)
    {
        foreach (
            ref RangeMap<ImmutableStack<int>>.Cell cell in holders.Within(
                start / LineBytes,
                (end + LineBytes - 1) / LineBytes
            )
        )
        {
            if (!cell.State.Contains(reader.Rank))
            {
                transfers[reader.Rank] += cell.State.IsEmpty ? 0 : cell.End - cell.Start;
                cell.State = cell.State.Push(reader.Rank);
            }
        }
    }

    public void Write(Touch writer, long start, long end)
    {
        long first = start / LineBytes;
        long last = (end + LineBytes - 1) / LineBytes;
        foreach (RangeMap<ImmutableStack<int>>.Cell cell in holders.Within(first, last))
        {
            transfers[writer.Rank] += cell.State.Any(holder => holder != writer.Rank) ? cell.End - cell.Start : 0;
        }

        holders.Set(first, last, [writer.Rank]);
    }
}
