using System.Globalization;

namespace Tutti.Model;

/// <summary>
/// A layout as text: <c>4x3</c>, <c>3,2,1</c> or a mix such as <c>2x4,3</c>. A node of <c>128/16</c> has 16 domains of
/// consecutive ranks, and a node of <c>128%16</c> deals its ranks to 16 domains in turn.
/// </summary>
internal static class LayoutText
{
    private const char InBlocks = '/';
    private const char InTurn = '%';

    public static Layout Parse(string text)
    {
        var nodes = new List<NodeShape>();
        long ranks = 0;
        foreach (string part in text.Split(','))
        {
            (int count, NodeShape shape) = ParsePart(part, text);
            ranks += (long)count * shape.Ranks;
            if (ranks > Layout.MostRanks)
            {
                throw new FormatException(
                    $"The layout '{text}' has more than {Layout.MostRanks} ranks, which is the limit."
                );
            }

            nodes.AddRange(Enumerable.Repeat(shape, count));
        }

        var layout = Layout.OfSizes([.. nodes.Select(node => node.Ranks)]);
        return nodes.Exists(node => node.Domains > 1)
            ? layout.With([.. nodes.SelectMany(node => node.Localities)])
            : layout;
    }

    /// <summary>Domains that follow neither pattern are written as the nearer one.</summary>
    public static string Format(Layout layout)
    {
        NodeShape[] nodes = [.. Enumerable.Range(0, layout.Nodes).Select(node => ShapeOf(layout, node))];
        return nodes.All(node => node == nodes[0]) ? $"{nodes.Length}x{nodes[0]}" : string.Join(',', nodes);
    }

    private static (int Count, NodeShape Shape) ParsePart(string part, string text)
    {
        string[] nodesAndDomains = part.Split(InBlocks, InTurn);
        string[] nodesAndRanks = nodesAndDomains[0].Split('x', 'X', '×');
        if (nodesAndDomains.Length > 2 || nodesAndRanks.Length > 2)
        {
            throw NotALayout(text);
        }

        int count = nodesAndRanks.Length == 2 ? ParseCount(nodesAndRanks[0], text) : 1;
        int ranks = ParseCount(nodesAndRanks[^1], text);
        int domains = nodesAndDomains.Length == 2 ? ParseCount(nodesAndDomains[1], text) : 1;
        if (domains > ranks)
        {
            throw new FormatException(
                $"The layout '{text}' has {domains} domains on a node of {ranks} ranks. Expected at most one for each rank."
            );
        }

        return (count, new NodeShape(ranks, domains, part.Contains(InTurn)));
    }

    private static int ParseCount(string number, string text) =>
        int.TryParse(number.Trim(), NumberStyles.None, CultureInfo.InvariantCulture, out int count) && count > 0
            ? count
            : throw NotALayout(text);

    private static FormatException NotALayout(string text) =>
        new(
            $"'{text}' is not a layout. Expected NODESxRANKS such as 4x3, or the ranks on each node such as 3,2,1, with every number from 1 to {Layout.MostRanks}. "
                + "RANKS/DOMAINS or RANKS%DOMAINS states a node's domains."
        );

    private static NodeShape ShapeOf(Layout layout, int node)
    {
        ReadOnlySpan<int> ranks = layout.RanksOf(node);
        if (!layout.HasDomains)
        {
            return new NodeShape(ranks.Length, Domains: 1, IsInTurn: false);
        }

        int[] labels = Array.ConvertAll(ranks.ToArray(), rank => layout.LocalityOf(rank).Domain);
        var domains = Layout.OfLabels(labels);
        return new NodeShape(ranks.Length, domains.Nodes, IsInTurn: !domains.IsContiguous);
    }

    private readonly record struct NodeShape(int Ranks, int Domains, bool IsInTurn)
    {
        public IEnumerable<Locality> Localities => Enumerable.Range(0, Ranks).Select(LocalityOf);

        public override string ToString()
        {
            char separator = IsInTurn ? InTurn : InBlocks;
            return Domains == 1 ? $"{Ranks}" : $"{Ranks}{separator}{Domains}";
        }

        private Locality LocalityOf(int local) =>
            new(IsInTurn ? local % Domains : (int)((long)local * Domains / Ranks));
    }
}
