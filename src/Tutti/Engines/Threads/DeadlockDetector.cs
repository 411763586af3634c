namespace Tutti.Engines.Threads;

/// <summary>
/// Finds groups in which every rank that has not returned is blocked in a call on that group. On threads nothing is in transit, so once
/// each has polled in vain a few times since the last of them got stuck, none will ever move.
/// </summary>
internal sealed class DeadlockDetector
{
    private const int VainPolls = 4;

    private readonly Lock gate = new();

    /// <summary>Room for many ranks from the start, so that a long wait allocates nothing.</summary>
    private readonly List<Entry> stuck = new(256);

    public string? Stuck(long group, int rank, int running, string operation)
    {
        lock (gate)
        {
            // A rank that returns may have left something for the others, so that starts the count again too.
            int own = IndexOf(group, rank),
                certain = 0;
            bool isNews = own < 0 || stuck[own].Running != running;
            if (own < 0)
            {
                stuck.Add(new Entry(group, rank, operation, running, 0));
            }
            else
            {
                stuck[own] = stuck[own] with { Running = running };
            }

            for (int index = 0; index < stuck.Count; index++)
            {
                if (stuck[index].Group == group)
                {
                    stuck[index] = stuck[index] with
                    {
                        Polls = isNews ? 0 : Math.Min(VainPolls, stuck[index].Polls + (index == own ? 1 : 0)),
                    };
                    certain += stuck[index].Polls == VainPolls ? 1 : 0;
                }
            }

            return certain == running ? Operations(group) : null;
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

    private string Operations(long group) =>
        string.Join(
            ", ",
            stuck
                .Where(entry => entry.Group == group)
                .OrderBy(entry => entry.Rank)
                .Take(16)
                .Select(entry => $"rank {entry.Rank} in {entry.Operation}")
        );

    private int IndexOf(long group, int rank)
    {
        int index = stuck.Count - 1;
        while (index >= 0 && (stuck[index].Group != group || stuck[index].Rank != rank))
        {
            index--;
        }

        return index;
    }

    private readonly record struct Entry(long Group, int Rank, string Operation, int Running, int Polls);
}
