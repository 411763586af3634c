namespace Tutti.Schedules;

/// <summary>
/// The root scatters the vector, a part to each node, and an allgatherv brings every node what it has not seen yet.
/// Source: van de Geijn's broadcast. Cost for n bytes: 2 α log_r p + 2 β n (p - 1) / ((r - 1) p).
/// </summary>
internal sealed record LongBroadcast(Pattern Pattern, int[] NodeOrder) : PatternStrategy(Pattern, NodeOrder)
{
    public override int? ScatterSteps => Pattern.Steps;

    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        // Turned so that the root's buffer starts with the vector, and a lone rank can send straight from the user's.
        int rootPosition = PositionOf(data.RootNode);
        int turn = Pattern.FirstInBuffer(rootPosition);
        var team = new Team(Pattern, (position + Nodes - turn) % Nodes, place => NodeOrder[(place + turn) % Nodes]);
        var buffer = new BlockBuffer(schedule, team, part => data.PartBytes(part, Nodes));
        BlockExchange.Scatter(schedule, team, buffer, rootPosition - turn);
        BlockExchange.GatherAfterScatter(schedule, team, buffer, rootPosition - turn);
        schedule.Input.AddRange(buffer.All);
        schedule.Output.AddRange(buffer.All);
    }

    public override List<StepLoad> Loads(NodeData data)
    {
        List<StepLoad> gathering = BlockRing.Even(data.Bytes, Nodes, data.ElementBytes).Loads(Pattern, reduces: false);
        return [.. Enumerable.Reverse(gathering).Select(step => step with { IsRooted = true }), .. gathering];
    }

    public override long WorkBytes(NodeData data) => data.Bytes + NodeSchedule.Alignment;
}
