namespace Tutti.Schedules;

/// <summary>
/// A pipeline through groups of neighbours. The root is link 0, and the other nodes of its group come next. Each member
/// of a group takes care of one part of the vector, so every node sends and receives the vector just once.
/// Cost for n bytes in k rounds through p / g groups: (p / g + k) (α + β n / k).
/// </summary>
/// <param name="GroupSize">The g. Groups start at its multiples, as the nodes under a switch do.</param>
/// <param name="NodeOrder">The nodes, with neighbours next to each other.</param>
internal abstract record GroupChain(int GroupSize, int[] NodeOrder) : Strategy(NodeOrder)
{
    public override int[] Factors => [GroupSize, Groups];

    public override Algorithm Algorithm => Algorithm.Shift;

    public override bool IsPipeline => true;

    public override bool ServesSizeClass => true;

    private int Groups => (Nodes + GroupSize - 1) / GroupSize;

    protected static (int Link, int Member) PlaceOf(int[][] links, int position)
    {
        int link = Array.FindIndex(links, members => members.Contains(position));
        return (link, Array.IndexOf(links[link], position));
    }

    /// <summary>The positions in each link.</summary>
    protected int[][] Links(NodeData data)
    {
        int root = PositionOf(data.RootNode);
        int[][] groups =
        [
            .. Enumerable
                .Range(0, Nodes)
                .Where(position => position != root)
                .GroupBy(GroupOf)
                .OrderBy(group => group.Key)
                .Select(group => group.ToArray()),
        ];
        return
        [
            [root],
            .. groups,
        ];

        int GroupOf(int position) => ((position / GroupSize) - (root / GroupSize) + Groups) % Groups;
    }

    /// <summary>A step for each link, in which it deals with its own members and the next link.</summary>
    protected List<StepLoad> LinkLoads(NodeData data, bool reduces)
    {
        long elements = data.Bytes / data.ElementBytes;
        long partBytes = (elements + GroupSize - 1) / GroupSize * data.ElementBytes;
        var step = new StepLoad(GroupSize, partBytes, reduces) { Apart = 1 };
        return [.. Enumerable.Repeat(step, StepCount(Links(data)))];
    }

    /// <summary>Every node has all steps, though it works in at most two.</summary>
    protected Step[] AddSteps(NodeSchedule schedule, int[][] links) =>
        [.. Enumerable.Range(0, StepCount(links)).Select(_ => schedule.AddStep(GroupSize))];

    /// <summary>What a node and the members of the next link have in common, if there is one.</summary>
    protected IEnumerable<Share> WithNext(NodeData data, int[][] links, int link, int member) =>
        link + 1 == links.Length
            ? []
            : Enumerable
                .Range(0, links[link + 1].Length)
                .Select(later =>
                    Common(data, links, link, member, later) with
                    {
                        Node = NodeOrder[links[link + 1][later]],
                    }
                );

    /// <summary>What a node and the members of the link before have in common, if there is one.</summary>
    protected IEnumerable<Share> WithPrevious(NodeData data, int[][] links, int link, int member) =>
        link == 0
            ? []
            : Enumerable
                .Range(0, links[link - 1].Length)
                .Select(earlier => Common(data, links, link - 1, earlier, member));

    /// <summary>A member's part, as it goes to or comes from another member. Port 0 is left to the neighbouring link.</summary>
    protected Share InGroup(NodeData data, int[] group, int owner, int other, int peer)
    {
        int port = (other - owner + group.Length) % group.Length;
        return new Share(
            NodeOrder[group[peer]],
            port,
            data.PartStart(owner, group.Length),
            data.PartBytes(owner, group.Length)
        );
    }

    /// <summary>Where groups are single nodes, the last link has nothing to do.</summary>
    private int StepCount(int[][] links) => GroupSize == 1 ? links.Length - 1 : links.Length;

    /// <summary>The overlap of two members' parts. Groups differ in size at the root and at the end of the nodes.</summary>
    private Share Common(NodeData data, int[][] links, int link, int earlier, int later)
    {
        int earlierParts = links[link].Length;
        int laterParts = links[link + 1].Length;
        long start = Math.Max(data.PartStart(earlier, earlierParts), data.PartStart(later, laterParts));
        long end = Math.Min(data.PartStart(earlier + 1, earlierParts), data.PartStart(later + 1, laterParts));
        int firstOverlapping = earlier * laterParts / earlierParts;
        return new Share(NodeOrder[links[link][earlier]], later - firstOverlapping, start, end - start);
    }

    /// <summary>A range of the vector that goes to or comes from a node. It is empty unless its length is above 0.</summary>
    protected readonly record struct Share(int Node, int Port, long Start, long Length);
}
