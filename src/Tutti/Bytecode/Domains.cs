using Tutti.Model;

namespace Tutti.Bytecode;

/// <summary>
/// A node's local ranks, grouped by domain, and a tree over them that leaves each domain by one edge. Domains are
/// numbered by their first rank, which is their leader.
/// </summary>
internal sealed class Domains
{
    /// <summary>Its nodes are the domains, and its ranks are the local ranks.</summary>
    private readonly Layout groups;
    private readonly int fanIn;

    private Domains(Layout groups, int fanIn)
    {
        // Domains of one rank each have nothing to combine.
        this.groups = groups.LargestNode == 1 ? Layout.OfSizes(groups.Ranks) : groups;
        this.fanIn = fanIn;
    }

    public int Count => groups.Nodes;

    /// <summary>A node whose ranks all wait for each other directly counts as one domain.</summary>
    public static Domains Of(Layout layout, int node, int fanIn)
    {
        int[] ranks = layout.RanksOf(node).ToArray();
        int[] labels = Array.ConvertAll(ranks, rank => ranks.Length <= fanIn ? 0 : layout.LocalityOf(rank).Domain);
        return new Domains(Layout.OfLabels(labels), fanIn);
    }

    /// <summary>Splits the domains into runs of consecutive ranks, which can be combined first without breaking rank order.</summary>
    public Domains InRuns() => new(groups.InRuns(), fanIn);

    public int DomainOf(int local) => groups.NodeOf(local);

    public ReadOnlySpan<int> RanksOf(int domain) => groups.RanksOf(domain);

    public int IndexInDomain(int local) => groups.LocalIndexOf(local);

    public int LeaderOf(int domain) => groups.RanksOf(domain)[0];

    /// <summary>Those in the rank's own domain, and then other leaders. If the domains are runs, so is every subtree.</summary>
    public List<int> ChildrenOf(int local)
    {
        int domain = DomainOf(local);
        List<int> children =
        [
            .. Children(IndexInDomain(local), RanksOf(domain).Length).Select(index => RanksOf(domain)[index]),
        ];
        if (local == LeaderOf(domain))
        {
            children.AddRange(Children(domain, Count).Select(LeaderOf));
        }

        return children;
    }

    /// <summary>For any rank but local rank 0, which is the root.</summary>
    public int ParentOf(int local)
    {
        int domain = DomainOf(local);
        return local == LeaderOf(domain) ? LeaderOf(Parent(domain)) : RanksOf(domain)[Parent(IndexInDomain(local))];
    }

    /// <summary>In a k-nomial tree over the numbers below <paramref name="count"/>, in rising order.</summary>
    private IEnumerable<int> Children(int parent, int count)
    {
        for (long span = 1; span < count && parent % (span * fanIn) == 0; span *= fanIn)
        {
            long end = Math.Min(count, parent + (span * fanIn));
            for (long child = parent + span; child < end; child += span)
            {
                yield return (int)child;
            }
        }
    }

    private int Parent(int child)
    {
        long span = fanIn;
        while (child % span == 0)
        {
            span *= fanIn;
        }

        return (int)(child - (child % span));
    }
}
