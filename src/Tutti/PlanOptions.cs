namespace Tutti;

/// <summary>
/// Overrides for the planner. All ranks must pass equal options. What is left unset comes from rank 0's
/// <c>TUTTI_</c> variables, and then from the planner.
/// </summary>
public sealed record PlanOptions
{
    /// <summary>The algorithm between nodes.</summary>
    public Algorithm Algorithm { get; init; }

    /// <summary>The factor of each step between nodes. A step with factor f uses f - 1 ports.</summary>
    public IReadOnlyList<int>? Factors { get; init; }

    /// <summary>The order of the nodes in the schedule: each of 0 to nodes - 1, once.</summary>
    public IReadOnlyList<int>? NodeOrder { get; init; }

    /// <summary>Whether nodes may be reordered to balance unequal blocks. They may by default.</summary>
    public bool? Reorder { get; init; }

    /// <summary>
    /// How many steps of an allreduce scatter the vector: 0 is the short form, in which every step carries the
    /// whole vector, and the number of steps or more is the long form, reduce-scatter and then allgatherv.
    /// A broadcast, reduce or scan takes its short form for 0, and otherwise its long form.
    /// </summary>
    public int? ScatterSteps { get; init; }

    /// <summary>The most scratch memory that the plan may hold for each rank, in bytes. The default is 16 MiB, the least 64 KiB.</summary>
    public long? ScratchBytes { get; init; }

    /// <summary>Lets the ranks of a floating-point allreduce get results that differ by rounding, where that is faster.</summary>
    public bool AllowRankDependentRounding { get; init; }

    /// <summary>
    /// Combines the ranks' values strictly from the first rank to the last, as a serial loop would. The bits of a
    /// floating-point result then depend on neither layout, profile nor algorithm. It overrides the options that choose
    /// an algorithm, and is slower on many nodes.
    /// </summary>
    public bool? Reproducible { get; init; }

    /// <summary>
    /// Promises that every buffer given to the plan comes from <see cref="Communicator.Allocate"/>, so that the ranks
    /// of a node work on each other's buffers in place. Any other buffer is refused.
    /// </summary>
    public bool SharedBuffers { get; init; }
}
