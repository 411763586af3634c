namespace Tutti.Schedules;

/// <summary>How a group of nodes that hold the same part of an allreduce vector combine it.</summary>
internal enum StageKind
{
    /// <summary>All send to all in one step.</summary>
    Exchange,

    /// <summary>Cyclic shift of prefix sums.</summary>
    Prefix,

    /// <summary>Cyclic shift of the vectors themselves, which every node then adds in one order.</summary>
    Gather,
}

internal sealed record Stage(StageKind Kind, Pattern Pattern);

/// <summary>
/// Reduce-scatter in groups of neighbouring positions, the stages across groups, and allgatherv in the groups again.
/// Source: Rabenseifner's algorithm and the factor-by-factor exchange, as in Jocksch et al. Cost: the sum of the parts.
/// </summary>
/// <param name="Spread">The pattern of a group: one node in the short form, and all in the long.</param>
/// <param name="Stages">What happens between the reduce-scatter and the allgatherv.</param>
/// <param name="NodeOrder">The node at each position.</param>
internal sealed record AllreduceStrategy(Pattern Spread, Stage[] Stages, int[] NodeOrder) : Strategy(NodeOrder)
{
    public override int[] Factors => [.. Spread.Factors, .. Stages.SelectMany(stage => stage.Pattern.Factors)];

    public override Algorithm Algorithm =>
        this switch
        {
            { Spread.Steps: > 0 } => Spread.Algorithm,
            _ when Stages.Any(stage => stage.Kind == StageKind.Prefix) => Algorithm.Prefix,
            _ when Stages.Any(stage => stage.Kind == StageKind.Gather) => Algorithm.Shift,
            _ => Algorithm.Multiply,
        };

    public override int? ScatterSteps => Spread.Steps;

    public override int[] CoreOrder => Spread.CoreOrder(NodeOrder);

    public override bool ServesSizeClass => true;

    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        Team group = TeamOf(Spread, position, spacing: 1);
        var input = new BlockBuffer(schedule, group, block => data.PartBytes(block, Spread.Nodes));
        var result = new BlockBuffer(schedule, group, block => data.PartBytes(block, Spread.Nodes));
        long length = input.Length(group.Position);
        long part = input.Offset(group.Position);
        long final = result.Offset(group.Position);
        if (Spread.Steps > 0)
        {
            part = Stages.Length == 0 ? final : schedule.ReserveLike(final, length);
            BlockExchange.ReduceScatter(schedule, group, input, part);
        }

        int spacing = Spread.Nodes;
        foreach ((int index, (StageKind kind, Pattern pattern)) in Stages.Index())
        {
            long combined = index == Stages.Length - 1 ? final : schedule.ReserveLike(final, length);
            Action<NodeSchedule, Team, long, long, long> append =
                kind == StageKind.Prefix ? PrefixAllreduce.Append : GatherAllreduce.Append;
            append(schedule, TeamOf(pattern, position, spacing), part, length, combined);
            part = combined;
            spacing *= pattern.Nodes;
        }

        BlockExchange.Gather(schedule, group, result);
        schedule.Input.AddRange(input.All);
        schedule.Output.AddRange(result.All);
    }

    public override List<StepLoad> Loads(NodeData data)
    {
        var parts = BlockRing.Even(data.Bytes, Spread.Nodes, data.ElementBytes);
        List<StepLoad> steps = parts.Loads(Spread, reduces: true);
        steps.Reverse();
        long part = parts.Longest(Algorithm.Multiply, 1);
        int spacing = Spread.Nodes;
        foreach ((StageKind kind, Pattern pattern) in Stages)
        {
            for (int step = 0; step < pattern.Steps; step++)
            {
                int gathered = Math.Min(pattern.Stride(step), pattern.Nodes - pattern.Stride(step));
                int vectors = kind == StageKind.Prefix ? PrefixAllreduce.MostLines(pattern, step) : gathered;
                steps.Add(pattern.Load(step, vectors * part, reduces: true, spacing));
            }

            spacing *= pattern.Nodes;
        }

        steps.AddRange(parts.Loads(Spread, reduces: false));
        return steps;
    }

    public override long WorkBytes(NodeData data) => BlockExchange.ReducingWorkBytes(data, Loads(data));

    public override bool RunsLike(Strategy other) =>
        base.RunsLike(other)
        && other is AllreduceStrategy same
        && Spread.SameAs(same.Spread)
        && Stages.Length == same.Stages.Length
        && Stages
            .Zip(same.Stages)
            .All(pair => pair.First.Kind == pair.Second.Kind && pair.First.Pattern.SameAs(pair.Second.Pattern));

    private Team TeamOf(Pattern pattern, int position, int spacing)
    {
        int own = position / spacing % pattern.Nodes;
        return new Team(pattern, own, member => NodeOrder[position + ((member - own) * spacing)]);
    }
}
