using Tutti.Model;

namespace Tutti.Schedules;

/// <summary>One pattern over the nodes' own blocks: allgatherv, reduce-scatter, and the rooted collectives as trees.</summary>
internal sealed record BlockStrategy(Collective Collective, Pattern Pattern, int[] NodeOrder)
    : PatternStrategy(Pattern, NodeOrder)
{
    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        var team = new Team(Pattern, position, place => NodeOrder[place]);
        var buffer = new BlockBuffer(schedule, team, place => data.NodeBytes[NodeOrder[place]]);
        Location own = buffer.At(position);
        int? root = Collective.OnlyRootHoldsAll ? PositionOf(data.RootNode) : null;
        if (Collective.Gathers)
        {
            BlockExchange.Gather(schedule, team, buffer, root);
            schedule.Input.Add(own);
            schedule.Output.AddRange(buffer.All);
            return;
        }

        if (root is int source)
        {
            BlockExchange.Scatter(schedule, team, buffer, source);
        }
        else
        {
            own = own with { Offset = schedule.ReserveLike(own.Offset, own.Length) };
            BlockExchange.ReduceScatter(schedule, team, buffer, own.Offset);
        }

        schedule.Input.AddRange(buffer.All);
        schedule.Output.Add(own);
    }

    public override List<StepLoad> Loads(NodeData data)
    {
        List<StepLoad> steps = BlockRing.InOrder(data.NodeBytes, NodeOrder).Loads(Pattern, Collective.Reduces);
        if (!Collective.Gathers)
        {
            steps.Reverse();
        }

        return Collective.OnlyRootHoldsAll ? steps.ConvertAll(step => step with { IsRooted = true }) : steps;
    }

    public override long WorkBytes(NodeData data) =>
        Collective.Reduces ? BlockExchange.ReducingWorkBytes(data, Loads(data)) : data.Bytes + NodeSchedule.Alignment;
}
