using Tutti.Model;

namespace Tutti.Schedules;

/// <summary>
/// The data of one round, as a schedule sees it: a row of bytes. That is the vector; or the blocks of all ranks, node
/// by node in the strategy's order; or, in an all-to-all, one block that stands for all.
/// </summary>
/// <param name="Layout">The ranks of each node.</param>
/// <param name="NodeBytes">The bytes that belong to each node. Empty for a vector and for an all-to-all.</param>
/// <param name="Bytes">The length of the row.</param>
/// <param name="ElementBytes">A fold may cut the row only at multiples of this.</param>
/// <param name="RootNode">The node of the root, if there is one.</param>
internal sealed record NodeData(Layout Layout, long[] NodeBytes, long Bytes, int ElementBytes, int RootNode)
{
    public static NodeData Of(Problem problem, Layout layout) => Of(problem, layout, problem.BlockBytes(layout.Ranks));

    /// <summary>For a round that takes so many bytes of each block.</summary>
    public static NodeData Of(Problem problem, Layout layout, long[] blockBytes)
    {
        long[] nodeBytes = new long[problem.Collective.Description.HasOneLength ? 0 : layout.Nodes];
        for (int node = 0; node < nodeBytes.Length; node++)
        {
            long sum = 0;
            foreach (int rank in layout.RanksOf(node))
            {
                sum += blockBytes[rank];
            }

            nodeBytes[node] = sum;
        }

        long bytes = nodeBytes.Length == 0 ? blockBytes[0] : nodeBytes.Sum();
        return new NodeData(layout, nodeBytes, bytes, problem.ElementBytes, layout.NodeOf(problem.Root));
    }

    /// <summary>Where a part starts, if the row is cut into parts that differ by at most one element.</summary>
    public long PartStart(int part, int parts) => Bytes / ElementBytes * part / parts * ElementBytes;

    public long PartBytes(int part, int parts) => PartStart(part + 1, parts) - PartStart(part, parts);
}
