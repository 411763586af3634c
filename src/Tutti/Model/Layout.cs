using System.Globalization;

namespace Tutti.Model;

/// <summary>Which ranks share a node. Nodes are numbered by their lowest rank, and list their ranks in rising order.</summary>
internal sealed class Layout
{
    public const int MostRanks = 1 << 24;

    private readonly int[] nodeOfRank;
    private readonly int[] ranksByNode;
    private readonly int[] nodeStarts;

    // Made once, because lanes are told apart by their layout objects.
    private Layout? inRuns;
    private Layout? separate;

    private Layout(int[] nodeOfRank, int nodes)
    {
        this.nodeOfRank = nodeOfRank;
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
    }

    public int Ranks => nodeOfRank.Length;

    public int Nodes => nodeStarts.Length - 1;

    public int SmallestNode { get; }

    public int LargestNode { get; }

    /// <summary>Whether every node holds a run of consecutive ranks.</summary>
    public bool IsContiguous { get; }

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
    public static Layout OfLabels(ReadOnlySpan<int> labels)
    {
        var nodes = new Dictionary<int, int>();
        int[] nodeOfRank = new int[labels.Length];
        for (int rank = 0; rank < labels.Length; rank++)
        {
            nodes.TryAdd(labels[rank], nodes.Count);
            nodeOfRank[rank] = nodes[labels[rank]];
        }

        return new Layout(nodeOfRank, nodes.Count);
    }

    /// <summary>Reads <c>4x3</c>, <c>3,2,1</c> or a mix such as <c>2x4,3</c>.</summary>
    public static Layout Parse(string text)
    {
        var sizes = new List<int>();
        long total = 0;
        foreach (string part in text.Split(','))
        {
            string[] numbers = part.Split('x', 'X', '×');
            int nodes = 1;
            if (
                numbers.Length > 2
                || !IsCount(numbers[^1], out int ranks)
                || (numbers.Length == 2 && !IsCount(numbers[0], out nodes))
            )
            {
                throw new FormatException(
                    $"'{text}' is not a layout. Expected NODESxRANKS such as 4x3, or the ranks on each node such as 3,2,1, with every number from 1 to {MostRanks}."
                );
            }

            total += (long)nodes * ranks;
            if (total > MostRanks)
            {
                throw new FormatException($"The layout '{text}' has more than {MostRanks} ranks, which is the limit.");
            }

            sizes.AddRange(Enumerable.Repeat(ranks, nodes));
        }

        return OfSizes([.. sizes]);

        static bool IsCount(string number, out int value) =>
            int.TryParse(number.Trim(), NumberStyles.None, CultureInfo.InvariantCulture, out value) && value > 0;
    }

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

        return new Layout(runs, runs[^1] + 1);
    }

    public override string ToString() =>
        SmallestNode == LargestNode
            ? $"{Nodes}x{LargestNode}"
            : string.Join(',', Enumerable.Range(0, Nodes).Select(node => RanksOf(node).Length));
}
