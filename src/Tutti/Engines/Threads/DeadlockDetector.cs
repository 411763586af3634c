namespace Tutti.Engines.Threads;

/// <summary>
/// Finds groups in which every rank is blocked in a call on that group. On threads nothing is in transit, so once
/// each has polled in vain a few times since the last of them got stuck, none will ever move.
/// </summary>
internal sealed class DeadlockDetector
{
    private const int VainPolls = 4;

    private readonly Lock gate = new();

    /// <summary>Room for many ranks from the start, so that a long wait allocates nothing.</summary>
    private readonly List<Entry> stuck = new(256);

    public string[]? Stuck(long group, int rank, int size, string operation)
    {
        lock (gate)
        {
            int own = IndexOf(group, rank), certain = 0;
            if (own < 0)
            {
                stuck.Add(new Entry(group, rank, operation, 0));
            }

            for (int index = 0; index < stuck.Count; index++)
            {
                if (stuck[index].Group == group)
                {
                    stuck[index] = stuck[index] with { Polls = own < 0 ? 0 : Math.Min(VainPolls, stuck[index].Polls + (index == own ? 1 : 0)) };
                    certain += stuck[index].Polls == VainPolls ? 1 : 0;
                }
            }

            return certain == size ? Operations(group) : null;
        }
    }

    public void Unstuck(long group, int rank)
    {
        lock (gate)
        {
            if (IndexOf(group, rank) is int index and >= 0)
            {
                stuck.RemoveAt(index);
            }
        }
    }

    private string[] Operations(long group) => [.. stuck.Where(entry => entry.Group == group).OrderBy(entry => entry.Rank).Select(entry => entry.Operation)];

    private int IndexOf(long group, int rank)
    {
        int index = stuck.Count - 1;
        while (index >= 0 && (stuck[index].Group != group || stuck[index].Rank != rank))
        {
            index--;
        }

        return index;
    }

    private readonly record struct Entry(long Group, int Rank, string Operation, int Polls);
}
