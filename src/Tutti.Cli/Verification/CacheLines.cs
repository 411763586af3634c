using System.Collections.Immutable;
using Tutti.Model;

namespace Tutti.Cli.Verification;

/// <summary>The cache lines that each rank takes from others.</summary>
internal sealed class LineCounts(Layout layout)
{
    public long[] Transfers { get; } = new long[layout.Ranks];

    /// <summary>Those of the transfers that involve another domain.</summary>
    public long[] Crossings { get; } = new long[layout.Ranks];

    public bool ShareDomain(int rank, int other) => layout.LocalityOf(rank).Domain == layout.LocalityOf(other).Domain;

    public void Add(LineCounts round, int times)
    {
        for (int rank = 0; rank < layout.Ranks; rank++)
        {
            Transfers[rank] += times * round.Transfers[rank];
            Crossings[rank] += times * round.Crossings[rank];
        }
    }

    public long OnBusiestNode(long[] counts) =>
        Enumerable.Range(0, layout.Nodes).Max(node => layout.RanksOf(node).ToArray().Sum(rank => counts[rank]));
}

/// <summary>
/// Counts the cache lines of one memory that move between cores, if caches never evict: a rank reads a line that only
/// others hold, or writes one that another holds. A read crosses domains if no rank of the reader's domain holds the
/// line, and a write does if a rank of another domain holds it. A wait counts once, however long it polls.
/// </summary>
/// <param name="counts">Where to count.</param>
/// <param name="owner">The rank that holds every line at first, if any does.</param>
internal sealed class CacheLines(LineCounts counts, int? owner = null)
{
    private const int LineBytes = 64;

    private readonly RangeMap<ImmutableStack<int>> holders = new(owner is int rank ? [rank] : []);

    public void Read(Touch reader, long start, long end)
    {
        foreach (ref RangeMap<ImmutableStack<int>>.Cell cell in holders.Within(start / LineBytes, LineAfter(end)))
        {
            if (cell.State.Contains(reader.Rank))
            {
                continue;
            }

            if (!cell.State.IsEmpty)
            {
                bool crosses = !cell.State.Any(holder => counts.ShareDomain(holder, reader.Rank));
                Count(reader.Rank, cell.End - cell.Start, crosses);
            }

            cell.State = cell.State.Push(reader.Rank);
        }
    }

    public void Write(Touch writer, long start, long end)
    {
        foreach (RangeMap<ImmutableStack<int>>.Cell cell in holders.Within(start / LineBytes, LineAfter(end)))
        {
            if (cell.State.Any(holder => holder != writer.Rank))
            {
                bool crosses = cell.State.Any(holder => !counts.ShareDomain(holder, writer.Rank));
                Count(writer.Rank, cell.End - cell.Start, crosses);
            }
        }

        holders.Set(start / LineBytes, LineAfter(end), [writer.Rank]);
    }

    private static long LineAfter(long end) => (end + LineBytes - 1) / LineBytes;

    private void Count(int rank, long lines, bool crosses)
    {
        counts.Transfers[rank] += lines;
        counts.Crossings[rank] += crosses ? lines : 0;
    }
}
