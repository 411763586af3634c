namespace Tutti.Schedules;

/// <summary>
/// A node that has the sum over the s nodes up to itself gets the like from the nodes s, 2 s, ... before it, one on
/// each port. The output is the sum over all earlier nodes, so the first node has none.
/// Source: Hillis and Steele 1986, with a factor for each step. Cost for vectors of n bytes: (α + β n + (r - 1) γ n) log_r p.
/// </summary>
/// <param name="Pattern">A cyclic shift, for its strides and ports.</param>
/// <param name="NodeOrder">The nodes, in their own order.</param>
internal sealed record DoublingScan(Pattern Pattern, int[] NodeOrder) : PatternStrategy(Pattern, NodeOrder)
{
    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        long length = data.Bytes;
        long own = schedule.Reserve(length, Content.Part(0, length));
        long upToOwn = own;
        long? beforeOwn = null;
        for (int index = 0; index < Pattern.Steps; index++)
        {
            Step step = schedule.AddStep(Pattern.Ports(index));
            var parts = new List<long>();
            for (int port = 0; port < step.Ports; port++)
            {
                int hop = (port + 1) * Pattern.Stride(index);
                step.Send(position + hop, port, upToOwn, position + hop < Nodes ? length : 0);
                if (position >= hop)
                {
                    parts.Insert(0, schedule.ReserveLike(own, length));
                    step.Receive(position - hop, port, parts[0], length);
                }
            }

            if (parts.Count == 0)
            {
                continue;
            }

            if (position + Pattern.Stride(index + 1) < Nodes)
            {
                upToOwn = Sum(step, [.. parts, upToOwn]);
            }

            beforeOwn = Sum(step, beforeOwn is long nearer ? [.. parts, nearer] : [.. parts]);
        }

        schedule.Input.Add(new Location(own, 0, length));
        if (beforeOwn is long output)
        {
            schedule.Output.Add(new Location(output, 0, length));
        }

        long Sum(Step step, long[] sources)
        {
            if (sources is [long only])
            {
                return only;
            }

            long target = schedule.ReserveLike(own, length);
            step.Fold(target, length, sources);
            return target;
        }
    }

    public override List<StepLoad> Loads(NodeData data) =>
        [.. Enumerable.Range(0, Pattern.Steps).Select(step => Pattern.Load(step, data.Bytes, reduces: true))];

    public override long WorkBytes(NodeData data) => BlockExchange.ReducingWorkBytes(data, Loads(data));
}
