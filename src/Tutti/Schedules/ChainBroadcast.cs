namespace Tutti.Schedules;

/// <summary>Each node gets its part from the link before, and hands it to its group and to the next link.</summary>
internal sealed record ChainBroadcast(int GroupSize, int[] NodeOrder) : GroupChain(GroupSize, NodeOrder)
{
    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        int[][] links = Links(data);
        (int link, int me) = PlaceOf(links, position);
        int[] group = links[link];
        Step[] steps = AddSteps(schedule, links);
        long vector = schedule.Reserve(data.Bytes, Content.Part(0, data.Bytes));

        foreach (Share share in WithPrevious(data, links, link, me))
        {
            steps[link - 1].Receive(share.Node, share.Port, vector + share.Start, share.Length);
        }

        foreach (Share share in WithNext(data, links, link, me))
        {
            steps[link].Send(share.Node, share.Port, vector + share.Start, share.Length);
        }

        foreach (int peer in Enumerable.Range(0, group.Length).Where(peer => peer != me))
        {
            Share mine = InGroup(data, group, owner: me, other: peer, peer);
            Share theirs = InGroup(data, group, owner: peer, other: me, peer);
            steps[link].Send(mine.Node, mine.Port, vector + mine.Start, mine.Length);
            steps[link].Receive(theirs.Node, theirs.Port, vector + theirs.Start, theirs.Length);
        }

        schedule.Input.Add(new Location(vector, 0, data.Bytes));
        schedule.Output.Add(new Location(vector, 0, data.Bytes));
    }

    public override List<StepLoad> Loads(NodeData data) => LinkLoads(data, reduces: false);

    public override long WorkBytes(NodeData data) => data.Bytes + NodeSchedule.Alignment;
}
