namespace Tutti.Schedules;

/// <summary>
/// A pipeline: each node gets the sum over all earlier nodes, adds its own vector, and hands that on.
/// Cost for n bytes in k rounds: (p + k) (α + (β + γ) n / k).
/// </summary>
/// <param name="NodeOrder">The nodes, in their own order.</param>
internal sealed record ChainScan(int[] NodeOrder) : Strategy(NodeOrder)
{
    public override int[] Factors => [1, Nodes];

    public override Algorithm Algorithm => Algorithm.Shift;

    public override bool IsPipeline => true;

    public override bool ServesSizeClass => true;

    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        Step[] steps = [.. Enumerable.Range(1, Nodes - 1).Select(_ => schedule.AddStep(1))];
        bool isLast = position == Nodes - 1;
        long length = data.Bytes;
        long own = schedule.Reserve(length, Content.Part(0, length));
        long upToOwn = own;
        schedule.Input.Add(new Location(own, 0, length));
        if (position > 0)
        {
            long beforeOwn = schedule.ReserveLike(own, length);
            steps[position - 1].Receive(position - 1, 0, beforeOwn, length);
            schedule.Output.Add(new Location(beforeOwn, 0, length));
            if (!isLast)
            {
                upToOwn = schedule.ReserveLike(own, length);
                steps[position - 1].Fold(upToOwn, length, beforeOwn, own);
            }
        }

        if (!isLast)
        {
            steps[position].Send(position + 1, 0, upToOwn, length);
        }
    }

    public override List<StepLoad> Loads(NodeData data) =>
        [.. Enumerable.Repeat(new StepLoad(1, data.Bytes, Reduces: true) { Apart = 1 }, Nodes - 1)];

    /// <summary>The input, what arrives, what leaves, and the result of a node with one rank.</summary>
    public override long WorkBytes(NodeData data) => 4 * (data.Bytes + NodeSchedule.Alignment);
}
