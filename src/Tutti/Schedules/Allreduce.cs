namespace Tutti.Schedules;

/// <summary>
/// Reduce-scatter in groups of neighbouring positions, the stages across groups, and allgatherv in the groups again.
/// Source: Rabenseifner's algorithm and the factor-by-factor exchange, as in Jocksch et al. Cost: the sum of the parts.
/// </summary>
internal static class Allreduce
{
    /// <summary>Returns where the node's input and its result lie, each as a buffer of the group's blocks.</summary>
    public static (BlockBuffer Input, BlockBuffer Result) Append(
        NodeSchedule schedule,
        Strategy strategy,
        int position,
        Func<int, long> blockBytes
    )
    {
        Team group = TeamOf(strategy.Spread, 1);
        BlockBuffer input = new(schedule, group, blockBytes);
        BlockBuffer result = new(schedule, group, blockBytes);
        long length = input.Length(group.Position);
        long part = input.Offset(group.Position);
        long final = result.Offset(group.Position);
        if (strategy.Spread.Steps > 0)
        {
            part = strategy.Stages.Length == 0 ? final : schedule.Reserve(length);
            BlockExchange.ReduceScatter(schedule, group, input, part);
        }

        int apart = strategy.Spread.Nodes;
        foreach ((int index, (StageKind kind, Pattern pattern)) in strategy.Stages.Index())
        {
            long combined = index == strategy.Stages.Length - 1 ? final : schedule.Reserve(length);
            Action<NodeSchedule, Team, long, long, long> append =
                kind == StageKind.Prefix ? PrefixAllreduce.Append : GatherAllreduce.Append;
            append(schedule, TeamOf(pattern, apart), part, length, combined);
            part = combined;
            apart = apart * pattern.Nodes;
        }

        BlockExchange.Gather(schedule, group, result);
        return (input, result);

        Team TeamOf(Pattern pattern, int spacing)
        {
            int own = position / spacing % pattern.Nodes;
            return new Team(pattern, own, member => strategy.NodeOrder[position + ((member - own) * spacing)]);
        }
    }
}
