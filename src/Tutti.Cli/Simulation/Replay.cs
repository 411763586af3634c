namespace Tutti.Cli.Simulation;

/// <summary>One run of SimGrid.</summary>
/// <param name="Platform">The cluster.</param>
/// <param name="NodeOfRank">Where each rank runs.</param>
/// <param name="Write">Writes what the ranks do.</param>
internal sealed record Replay(Platform Platform, int[] NodeOfRank, Action<Trace> Write)
{
    /// <summary>The SimGrid setting that chooses a collective's algorithm.</summary>
    public string? Setting { get; init; }

    public bool HasMarks { get; init; }

    /// <summary>The processor time that SimGrid may use, so that a busy machine gives the same table. Null for no limit.</summary>
    public int? LimitSeconds { get; init; }
}

internal enum Ending
{
    Finished,
    Crashed,
    OutOfTime,
    OutOfMemory,

    /// <summary>It ran out of time at a smaller size, or on fewer ranks.</summary>
    NotTried,
}

/// <summary>What came of a replay. Times are simulated, and count from the common start of all ranks.</summary>
internal sealed record Outcome(Ending Ending)
{
    /// <summary>When the last rank ended.</summary>
    public double Seconds { get; init; }

    /// <summary>When the last rank passed each mark.</summary>
    public double[] Marks { get; init; } = [];

    /// <summary>SimGrid's first complaint.</summary>
    public string? Complaint { get; init; }

    /// <summary>The limit that it ran into.</summary>
    public int? LimitSeconds { get; init; }

    public Outcome Required(string what) =>
        Ending == Ending.Finished
            ? this
            : throw new TuttiException(
                $"SimGrid could not replay {what}: {(Ending == Ending.OutOfMemory ? "It ran out of memory. Raise --memory-limit, or simulate less." : Complaint)}"
            );
}
