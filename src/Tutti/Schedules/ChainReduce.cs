namespace Tutti.Schedules;

/// <summary>Each node adds up its part over its group and the later links, and hands the sum to the link before.</summary>
internal sealed record ChainReduce(int GroupSize, int[] NodeOrder) : GroupChain(GroupSize, NodeOrder)
{
    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        int[][] links = Links(data);
        (int link, int me) = PlaceOf(links, position);
        int[] group = links[link];

        Step[] steps = AddSteps(schedule, links);

        // The last link goes first.
        Array.Reverse(steps);
        long input = schedule.Reserve(data.Bytes, Content.Part(0, data.Bytes));
        long start = data.PartStart(me, group.Length);
        long length = data.PartBytes(me, group.Length);
        List<long> terms = [input + start];

        foreach (int peer in Enumerable.Range(0, group.Length).Where(peer => peer != me))
        {
            Share mine = InGroup(data, group, owner: me, other: peer, peer);
            Share theirs = InGroup(data, group, owner: peer, other: me, peer);
            terms.Add(schedule.ReserveLike(input + start, length));
            steps[link].Send(theirs.Node, theirs.Port, input + theirs.Start, theirs.Length);
            steps[link].Receive(mine.Node, mine.Port, terms[^1], length);
        }

        if (link + 1 < links.Length)
        {
            terms.Add(schedule.ReserveLike(input + start, length));
            foreach (Share share in WithNext(data, links, link, me))
            {
                steps[link].Receive(share.Node, share.Port, terms[^1] + share.Start - start, share.Length);
            }
        }

        long sum = terms[0];
        if (terms.Count > 1)
        {
            sum = schedule.ReserveLike(input + start, length);
            steps[link].Fold(sum, length, [.. terms]);
        }

        foreach (Share share in WithPrevious(data, links, link, me))
        {
            steps[link - 1].Send(share.Node, share.Port, sum + share.Start - start, share.Length);
        }

        schedule.Input.Add(new Location(input, 0, data.Bytes));
        if (link == 0)
        {
            schedule.Output.Add(new Location(sum, 0, data.Bytes));
        }
    }

    public override List<StepLoad> Loads(NodeData data) => LinkLoads(data, reduces: true);

    /// <summary>The input, what arrives, and the sum. A node that is alone in its link has a whole vector of each.</summary>
    public override long WorkBytes(NodeData data) =>
        (3 * data.Bytes) + ((GroupSize + 2) * (data.ElementBytes + NodeSchedule.Alignment));
}
