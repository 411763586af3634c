namespace Tutti.Schedules;

/// <summary>One step between nodes, as the cost model sees it.</summary>
/// <param name="Ports">The messages that a node sends, and receives.</param>
/// <param name="LongestMessageBytes">The message that the step waits for.</param>
/// <param name="Reduces">Whether what arrives is combined, or held to be combined.</param>
internal readonly record struct StepLoad(int Ports, long LongestMessageBytes, bool Reduces)
{
    /// <summary>The first port leads this many positions further, the second twice as many, and so on.</summary>
    public int Apart { get; init; }

    /// <summary>The ports wrap around within runs of this many positions.</summary>
    public int Span { get; init; }

    /// <summary>What each byte of the longest message costs on top of the port table, for where the ports lead.</summary>
    public double DistanceSecondsPerByte { get; init; }
}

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

/// <summary>A way through the network.</summary>
/// <param name="Spread">The allgatherv pattern. In an allreduce it covers the groups that scatter the vector: one node in the short form, all in the long.</param>
/// <param name="Stages">What an allreduce does between its reduce-scatter and its allgatherv.</param>
/// <param name="NodeOrder">The node at each position of the patterns.</param>
internal sealed record Strategy(Pattern Spread, Stage[] Stages, int[] NodeOrder)
{
    /// <summary>The steps for whole messages, before they are cut into rounds or split among ranks.</summary>
    public IReadOnlyList<StepLoad> Steps { get; init; } = [];

    public double NetworkSeconds { get; init; }

    public double ReduceSeconds { get; init; }

    public double Seconds => NetworkSeconds + ReduceSeconds;

    public int[] Factors => [.. Spread.Factors, .. Stages.SelectMany(stage => stage.Pattern.Factors)];

    public Algorithm Algorithm =>
        Spread.Steps > 0 ? Spread.Algorithm
        : Stages.Any(stage => stage.Kind == StageKind.Prefix) ? Algorithm.Prefix
        : Stages.Any(stage => stage.Kind == StageKind.Gather) ? Algorithm.Shift
        : Algorithm.Multiply;

    public bool RunsLike(Strategy other) =>
        Spread.SameAs(other.Spread)
        && Stages.Length == other.Stages.Length
        && Stages
            .Zip(other.Stages)
            .All(pair => pair.First.Kind == pair.Second.Kind && pair.First.Pattern.SameAs(pair.Second.Pattern))
        && NodeOrder.AsSpan().SequenceEqual(other.NodeOrder);
}
