namespace Tutti.Schedules;

/// <summary>
/// Recursive multiplying on a core of the nodes, with the few others folded in. An extra node gives its block to one
/// group in the first step, and gets all other blocks from one group in the last. Unlike a cyclic shift, this lets any
/// number of nodes send their longest messages to the nearest. Cost: the core's, and one more message in those two steps.
/// </summary>
/// <remarks>The extra nodes are spread evenly over the positions, so that all runs of blocks grow alike.</remarks>
internal sealed class FoldedMultiplying : Pattern
{
    private readonly Pattern core;

    /// <param name="nodes">All nodes. The last step needs a group for each that is extra.</param>
    /// <param name="core">Recursive multiplying in at least two steps.</param>
    public FoldedMultiplying(int nodes, Pattern core)
        : base(nodes, core.Factors) => this.core = core;

    public override Algorithm Algorithm => Algorithm.Multiply;

    private int Extras => Nodes - core.Nodes;

    private int LastStep => Steps - 1;

    /// <summary>The number of groups in the last step, which is also how far apart their members are.</summary>
    private int LastGroups => Stride(LastStep);

    public static bool Fits(int nodes, Pattern core) =>
        core.Steps > 1 && nodes - core.Nodes <= core.Stride(core.Steps - 1);

    /// <summary>The node at each position, from the core's order followed by the extra nodes.</summary>
    public int[] Interleave(int[] coreFirst) =>
        [
            .. Enumerable
                .Range(0, Nodes)
                .Select(position => coreFirst[IsExtra(position) ? core.Nodes + ExtraAt(position) : MemberAt(position)]),
        ];

    public override int[] CoreOrder(int[] order) => [.. order.Where((_, position) => !IsExtra(position))];

    public override int FirstInBuffer(int position) => 0;

    public override StepLoad Load(int step, long longestMessageBytes, bool reduces, int spacing = 1) =>
        base.Load(step, longestMessageBytes, reduces, spacing) with
        {
            FoldedPorts = step == 0 || step == LastStep ? 1 : 0,
        };

    public override long LongestMessage(int step, BlockRing ring)
    {
        if (step == 0)
        {
            return ring.Longest(Algorithm.Multiply, 1);
        }

        return Enumerable
            .Range(0, core.Nodes / Stride(step))
            .Select(run => Widened(new Run(run * Stride(step), Stride(step))))
            .Max(run => ring.Bytes(run));
    }

    /// <summary>The root must be in the core, here and in the other methods.</summary>
    public override Run Subtree(int position, int root) =>
        IsExtra(position) ? new Run(position, 1) : Widened(core.Subtree(MemberAt(position), MemberAt(root)));

    public override IEnumerable<Hop> Receives(int step, int position, int? root = null)
    {
        if (IsExtra(position))
        {
            bool isFed = step == LastStep && root is null;
            return isFed ? LastGroupOf(ExtraAt(position)).SelectMany(member => Feeds(member, position)) : [];
        }

        int member = MemberAt(position);
        IEnumerable<Hop> hops = core.Receives(step, member, MemberAt(root)).Select(Widened);
        if (step > 0 || !IsOnWayTo(root, member))
        {
            return hops;
        }

        Run group = Widened(new Run(member - (member % Factors[0]), Factors[0]));
        IEnumerable<int> extras = Enumerable.Range(group.First, group.Blocks).Where(IsExtra);
        return hops.Concat(extras.Select(extra => new Hop(extra, ExtraPort(0, member), extra, 1)));
    }

    public override IEnumerable<Hop> Sends(int step, int position, int? root = null)
    {
        int member = MemberAt(position);
        if (IsExtra(position))
        {
            return Enumerable
                .Range(member - (member % Factors[0]), step == 0 ? Factors[0] : 0)
                .Where(receiver => IsOnWayTo(root, receiver))
                .Select(receiver => new Hop(PositionOf(receiver), ExtraPort(0, receiver), position, 1));
        }

        IEnumerable<Hop> hops = core.Sends(step, member, MemberAt(root)).Select(Widened);
        int extra = LastGroups - 1 - (member % LastGroups);
        if (step < LastStep || root is not null || extra >= Extras)
        {
            return hops;
        }

        int receiver = PositionOfExtra(extra);
        return hops.Concat(Feeds(member, receiver).Select(hop => hop with { Peer = receiver }));
    }

    /// <summary>What an extra node receives from a member in the last step: all that it holds, but for the node's own block.</summary>
    private IEnumerable<Hop> Feeds(int member, int extraPosition)
    {
        (int first, int blocks) = Widened(new Run(member - (member % LastGroups), LastGroups));
        var whole = new Hop(PositionOf(member), ExtraPort(LastStep, member), first, blocks);
        int before = extraPosition - first;
        if (before < 0 || before >= blocks)
        {
            return [whole];
        }

        Hop[] around =
        [
            whole with
            {
                Blocks = before,
            },
            whole with
            {
                First = extraPosition + 1,
                Blocks = blocks - before - 1,
            },
        ];
        return around.Where(hop => hop.Blocks > 0);
    }

    private IEnumerable<int> LastGroupOf(int extra) =>
        Enumerable.Range(0, Factors[LastStep]).Select(digit => (digit * LastGroups) + LastGroups - 1 - extra);

    /// <summary>Past the core's ports, and another for each member of a group.</summary>
    private int ExtraPort(int step, int member) => Ports(step) + (member / Stride(step) % Factors[step]);

    private bool IsOnWayTo(int? root, int member) => root is null || (member - MemberAt(root)) % Factors[0] == 0;

    /// <summary>From members of the core to positions. After the first step a run includes the extra nodes' blocks.</summary>
    private Run Widened(Run run)
    {
        int first = PositionOf(run.First);
        return new Run(first, run.Blocks == 1 ? 1 : PositionOf(run.First + run.Blocks) - first);
    }

    private Hop Widened(Hop hop)
    {
        (int first, int blocks) = Widened(new Run(hop.First, hop.Blocks));
        return new Hop(PositionOf(hop.Peer), hop.Port, first, blocks);
    }

    private int PositionOf(int member) => (int)((long)member * Nodes / core.Nodes);

    private int PositionOfExtra(int extra)
    {
        long membersBefore = (((extra + 1L) * core.Nodes) + Extras - 1) / Extras;
        return (int)membersBefore + extra;
    }

    /// <summary>The member of the core at a position, or just before it.</summary>
    private int MemberAt(int position) => (int)((((position + 1L) * core.Nodes) - 1) / Nodes);

    private int? MemberAt(int? position) => position is int known ? MemberAt(known) : null;

    private int ExtraAt(int position) => position - MemberAt(position) - 1;

    private bool IsExtra(int position) => PositionOf(MemberAt(position)) != position;
}
