namespace Tutti.Schedules;

/// <summary>
/// A reduce-scatter leaves each node the sum of one part of the vector, and the root gathers the parts.
/// Source: Rabenseifner's reduce. Cost for n bytes: 2 α log_r p + (2 β / (r - 1) + γ) n (p - 1) / p.
/// </summary>
internal sealed record LongReduce(Pattern Pattern, int[] NodeOrder) : PatternStrategy(Pattern, NodeOrder)
{
    public override int? ScatterSteps => Pattern.Steps;

    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        var team = new Team(Pattern, position, place => NodeOrder[place]);
        var input = new BlockBuffer(schedule, team, part => data.PartBytes(part, Nodes));
        var result = new BlockBuffer(schedule, team, part => data.PartBytes(part, Nodes));
        BlockExchange.ReduceScatter(schedule, team, input, result.Offset(position));
        BlockExchange.Gather(schedule, team, result, PositionOf(data.RootNode));
        schedule.Input.AddRange(input.All);
        schedule.Output.AddRange(result.All);
    }

    public override List<StepLoad> Loads(NodeData data)
    {
        List<StepLoad> gathering = BlockRing.Even(data.Bytes, Nodes, data.ElementBytes).Loads(Pattern, reduces: false);
        return
        [
            .. Enumerable.Reverse(gathering).Select(step => step with { Reduces = true }),
            .. gathering.Select(step => step with { IsRooted = true }),
        ];
    }

    public override long WorkBytes(NodeData data) => BlockExchange.ReducingWorkBytes(data, Loads(data));
}
