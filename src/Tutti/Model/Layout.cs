namespace Tutti.Model;

/// <summary>Where a rank is within its node.</summary>
/// <param name="Domain">Ranks of a node with the same number share a last-level cache, a NUMA node and a socket.</param>
/// <param name="MemoryNode">The system's number for its NUMA node, if it is bound to one.</param>
internal readonly record struct Locality(int Domain, int? MemoryNode = null)
{
    /// <summary>Ranks of a node with the same number share a socket.</summary>
    public int Socket { get; init; }

    /// <summary>The size of the domain's last-level cache, or 0 if that is not known.</summary>
    public int CacheBytes { get; init; }
}

/// <summary>
/// Which ranks share a node, and which share a domain within it. Nodes are numbered by their lowest rank, and list their
/// ranks in rising order.
/// </summary>
internal sealed class Layout
{
    public const int MostRanks = 1 << 24;

    private readonly int[] nodeOfRank;
    private readonly int[] ranksByNode;
    private readonly int[] nodeStarts;

    /// <summary>One for each rank, or null if every node is one domain.</summary>
    private readonly Locality[]? localities;

    // Made once, because lanes are told apart by their layout objects.
    private Layout? inRuns;
    private Layout? separate;

    private Layout(int[] nodeOfRank, int nodes, Locality[]? localities = null)
    {
        this.nodeOfRank = nodeOfRank;
        Ranks = nodeOfRank.Length;
        Nodes = nodes;
        nodeStarts = new int[nodes + 1];
        foreach (int node in nodeOfRank)
        {
            nodeStarts[node + 1]++;
        }

        SmallestNode = int.MaxValue;
        for (int node = 0; node < nodes; node++)
        {
            SmallestNode = Math.Min(SmallestNode, nodeStarts[node + 1]);
            LargestNode = Math.Max(LargestNode, nodeStarts[node + 1]);
            nodeStarts[node + 1] += nodeStarts[node];
        }

        ranksByNode = new int[nodeOfRank.Length];
        int[] next = [.. nodeStarts];
        IsContiguous = true;
        for (int rank = 0; rank < nodeOfRank.Length; rank++)
        {
            int place = next[nodeOfRank[rank]]++;
            ranksByNode[place] = rank;
            IsContiguous &= place == rank;
        }

        for (int rank = 0; rank < localities?.Length; rank++)
        {
            if (localities[rank].Domain != localities[RanksOf(NodeOf(rank))[0]].Domain)
            {
                this.localities = localities;
                break;
            }
        }
    }

    public int Ranks { get; }

    public int Nodes { get; }

    public int SmallestNode { get; }

    public int LargestNode { get; }

    /// <summary>Whether every node holds a run of consecutive ranks.</summary>
    public bool IsContiguous { get; }

    /// <summary>Whether some node has several domains.</summary>
    public bool HasDomains => localities is not null;

    public static Layout OfSizes(params ReadOnlySpan<int> sizes)
    {
        var nodeOfRank = new List<int>();
        for (int node = 0; node < sizes.Length; node++)
        {
            nodeOfRank.AddRange(Enumerable.Repeat(node, sizes[node]));
        }

        return new Layout([.. nodeOfRank], sizes.Length);
    }

    /// <summary>Ranks with equal labels share a node.</summary>
    public static Layout OfLabels(ReadOnlySpan<int> labels, Locality[]? localities = null)
    {
        var nodes = new Dictionary<int, int>();
        int[] nodeOfRank = new int[labels.Length];
        for (int rank = 0; rank < labels.Length; rank++)
        {
            nodes.TryAdd(labels[rank], nodes.Count);
            nodeOfRank[rank] = nodes[labels[rank]];
        }

        return new Layout(nodeOfRank, nodes.Count, localities);
    }

    /// <summary>Reads the text that <see cref="LayoutText"/> describes.</summary>
    public static Layout Parse(string text) => LayoutText.Parse(text);

    /// <summary>The same nodes with other domains, or with none.</summary>
    public Layout With(Locality[]? others) => new(nodeOfRank, Nodes, others);

    /// <summary>The layout of some of the ranks, numbered in the order given.</summary>
    public Layout Subset(int[] members) =>
        OfLabels(Array.ConvertAll(members, NodeOf), HasDomains ? Array.ConvertAll(members, LocalityOf) : null);

    public Locality LocalityOf(int rank) => localities?[rank] ?? default;

    public int NodeOf(int rank) => nodeOfRank[rank];

    public ReadOnlySpan<int> RanksOf(int node) => ranksByNode.AsSpan(nodeStarts[node]..nodeStarts[node + 1]);

    /// <summary>The place of a rank among the ranks of its node.</summary>
    public int LocalIndexOf(int rank) => RanksOf(NodeOf(rank)).BinarySearch(rank);

    /// <summary>Splits nodes into runs of consecutive ranks, which is what a non-commutative reduction can combine first.</summary>
    public Layout InRuns() => IsContiguous ? this : LazyInitializer.EnsureInitialized(ref inRuns, SplitIntoRuns);

    /// <summary>Makes every rank a node of its own, so that nothing is combined before it is sent.</summary>
    public Layout Separate() =>
        LargestNode == 1
            ? this
            : LazyInitializer.EnsureInitialized(ref separate, () => new Layout([.. Enumerable.Range(0, Ranks)], Ranks));

    private Layout SplitIntoRuns()
    {
        int[] runs = new int[Ranks];
        for (int rank = 1; rank < Ranks; rank++)
        {
            runs[rank] = runs[rank - 1] + (nodeOfRank[rank] == nodeOfRank[rank - 1] ? 0 : 1);
        }

        return new Layout(runs, runs[^1] + 1, localities);
    }

    public override string ToString() => LayoutText.Format(this);
}
