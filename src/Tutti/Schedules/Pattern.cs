namespace Tutti.Schedules;

/// <summary>One message of an allgatherv: the blocks from position <c>First</c> on, around the ring.</summary>
internal readonly record struct Hop(int Peer, int Port, int First, int Blocks);

/// <summary>The blocks from position <c>First</c> on, around the ring.</summary>
internal readonly record struct Run(int First, int Blocks);

/// <summary>
/// Who sends which blocks to whom in each step of an allgatherv. Nodes are known by position, and the node at a position
/// starts with the block of that number. A step with factor f has f - 1 ports, and multiplies what each node holds by f.
/// </summary>
internal abstract class Pattern
{
    private readonly int[] strides;

    protected Pattern(int nodes, int[] factors)
    {
        Nodes = nodes;
        Factors = factors;
        strides = new int[factors.Length + 1];
        strides[0] = 1;
        for (int step = 0; step < factors.Length; step++)
        {
            strides[step + 1] = (int)Math.Min(nodes, (long)strides[step] * factors[step]);
        }
    }

    /// <summary>The pattern of a single node.</summary>
    public static Pattern None { get; } = new RecursiveMultiplying(1, []);

    public abstract Algorithm Algorithm { get; }

    public int Nodes { get; }

    public int[] Factors { get; }

    public int Steps => Factors.Length;

    public static Pattern Create(Algorithm algorithm, int nodes, int[] factors) =>
        algorithm == Algorithm.Multiply ? new RecursiveMultiplying(nodes, factors) : new CyclicShift(nodes, factors);

    /// <summary>How many blocks a node holds before a step.</summary>
    public int Stride(int step) => strides[step];

    public int Ports(int step) => (strides[step + 1] - 1) / strides[step];

    /// <summary>A step for the cost model, when the pattern's nodes are <paramref name="spacing"/> positions apart.</summary>
    public virtual StepLoad Load(int step, long longestMessageBytes, bool reduces, int spacing = 1) =>
        new(Ports(step), longestMessageBytes, reduces)
        {
            Apart = spacing * Stride(step),
            Span = spacing * (Algorithm == Algorithm.Multiply ? Stride(step + 1) : Nodes),
        };

    public bool SameAs(Pattern other) =>
        Algorithm == other.Algorithm && Nodes == other.Nodes && Factors.AsSpan().SequenceEqual(other.Factors);

    /// <summary>The block that comes first in a node's buffer. Every message is one run from there.</summary>
    public abstract int FirstInBuffer(int position);

    /// <summary>The nodes that the steps' distances speak of, in their order.</summary>
    public virtual int[] CoreOrder(int[] order) => order;

    public abstract long LongestMessage(int step, BlockRing ring);

    /// <summary>The blocks that pass through a node on their way to or from a root.</summary>
    public abstract Run Subtree(int position, int root);

    /// <summary>What a node receives in a step. With a root, only what is on its way there.</summary>
    public abstract IEnumerable<Hop> Receives(int step, int position, int? root = null);

    public abstract IEnumerable<Hop> Sends(int step, int position, int? root = null);
}
