namespace Tutti.Schedules;

/// <summary>One step between nodes, as the cost model sees it.</summary>
/// <param name="Ports">The messages that a node sends, and receives.</param>
/// <param name="LongestMessageBytes">The message that the step waits for.</param>
/// <param name="Reduces">Whether what arrives is combined, or held to be combined.</param>
internal readonly record struct StepLoad(int Ports, long LongestMessageBytes, bool Reduces)
{
    /// <summary>The first port leads this many positions further, the second twice as many, and so on.</summary>
    public int Apart { get; init; }

    /// <summary>The ports wrap around within runs of this many positions. 0 if the runs differ, or there are none.</summary>
    public int Span { get; init; }

    /// <summary>The messages that a few nodes have on top of their ports, for nodes that are folded in.</summary>
    public int FoldedPorts { get; init; }

    /// <summary>Whether only the messages to or from a root are sent, which leaves shared links free.</summary>
    public bool IsRooted { get; init; }

    /// <summary>What each byte of the longest message costs on top of the port table, for where the ports lead.</summary>
    public double DistanceSecondsPerByte { get; init; }

    /// <summary>The bytes that the busiest rank copies for the step.</summary>
    public long CopiedBytes { get; init; }
}

/// <summary>
/// An algorithm between nodes, with its parameters chosen. A new one needs only <see cref="Build"/> and its names.
/// The rest is worked out from every node's schedule, unless it overrides that with a formula.
/// </summary>
/// <param name="NodeOrder">The node at each position.</param>
internal abstract record Strategy(int[] NodeOrder)
{
    /// <summary>The steps for whole messages, before they are cut into rounds or split among ranks. The planner sets them.</summary>
    public IReadOnlyList<StepLoad> Steps { get; init; } = [];

    public double NetworkSeconds { get; init; }

    /// <summary>The time for reducing and copying between the steps.</summary>
    public double ReduceSeconds { get; init; }

    public double Seconds => NetworkSeconds + ReduceSeconds;

    public abstract int[] Factors { get; }

    public abstract Algorithm Algorithm { get; }

    /// <summary>The order of the nodes without those that are folded in. The steps' distances count in it.</summary>
    public virtual int[] CoreOrder => NodeOrder;

    /// <summary>How many steps scatter the vector, for strategies that have that choice.</summary>
    public virtual int? ScatterSteps => null;

    /// <summary>
    /// Whether every range that <see cref="Build"/> reserves says which data it holds. One program then serves a class
    /// of sizes; otherwise each size is compiled anew.
    /// </summary>
    public virtual bool ServesSizeClass => false;

    /// <summary>Whether ranks send to each other from their own buffers, with no merging in the node.</summary>
    public virtual bool IsRankToRank => false;

    /// <summary>Whether each step has other nodes at work, so that all steps can run at once on different rounds.</summary>
    public virtual bool IsPipeline => false;

    protected int Nodes => NodeOrder.Length;

    /// <summary>Adds the steps of the node at a position, and says where its input and its output lie.</summary>
    public abstract void Build(NodeSchedule schedule, NodeData data, int position);

    /// <summary>The most ports and the longest message that any node has in each step.</summary>
    public virtual List<StepLoad> Loads(NodeData data) =>
        [
            .. AllSchedules(data)
                .SelectMany(schedule => schedule.Steps.Index())
                .GroupBy(step => step.Index, step => step.Item)
                .Select(steps => new StepLoad(
                    steps.Max(step => step.Ports),
                    steps.Max(step => step.LongestMessageBytes),
                    steps.Any(step => step.Reduces)
                ))
                .Where(load => load.Ports > 0),
        ];

    /// <summary>An upper bound on the work space of every node.</summary>
    public virtual long WorkBytes(NodeData data) => AllSchedules(data).Max(schedule => schedule.Bytes);

    public virtual bool RunsLike(Strategy other) =>
        GetType() == other.GetType()
        && Algorithm == other.Algorithm
        && Factors.AsSpan().SequenceEqual(other.Factors)
        && NodeOrder.AsSpan().SequenceEqual(other.NodeOrder);

    public NodeSchedule ScheduleAt(NodeData data, int position)
    {
        var schedule = new NodeSchedule();
        Build(schedule, data, position);
        return schedule;
    }

    public int PositionOf(int node) => Array.IndexOf(NodeOrder, node);

    private IEnumerable<NodeSchedule> AllSchedules(NodeData data) =>
        Enumerable.Range(0, Nodes).Select(position => ScheduleAt(data, position));
}

/// <summary>All ranks share a node.</summary>
internal sealed record NoNetwork() : Strategy([0])
{
    public override int[] Factors => [];

    public override Algorithm Algorithm => Algorithm.Multiply;

    public override bool ServesSizeClass => true;

    public override void Build(NodeSchedule schedule, NodeData data, int position) { }
}
