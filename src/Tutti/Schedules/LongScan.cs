namespace Tutti.Schedules;

/// <summary>
/// Groups of f neighbours cut the vector into f parts, and each member forms the running sums of one part. Those with
/// the same part scan their groups' totals in the same way, and then give each neighbour the sum before it. Nodes past
/// the last whole group join it, and own no part. Cost for n bytes: 2 α log_r p + (2 β / (r - 1) + 2 γ) n at most.
/// </summary>
/// <param name="GroupSizes">The f of each level. Dividing the nodes by each in turn, rounding down, leaves 1.</param>
/// <param name="NodeOrder">The nodes, in their own order.</param>
internal sealed record LongScan(int[] GroupSizes, int[] NodeOrder) : Strategy(NodeOrder)
{
    public override int[] Factors => GroupSizes;

    public override Algorithm Algorithm => Algorithm.Multiply;

    public override int? ScatterSteps => GroupSizes.Length;

    public override bool ServesSizeClass => true;

    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        long own = schedule.Reserve(data.Bytes, Content.Part(0, data.Bytes));
        schedule.Input.Add(new Location(own, 0, data.Bytes));
        if (Scan(schedule, data, own, new Level(0, Nodes, position, Spacing: 1, position)) is long before)
        {
            schedule.Output.Add(new Location(before, 0, data.Bytes));
        }
    }

    public override List<StepLoad> Loads(NodeData data)
    {
        var scattering = new List<StepLoad>();
        long elements = data.Bytes / data.ElementBytes;
        int spacing = 1;
        foreach (int size in GroupSizes)
        {
            elements = (elements + size - 1) / size;
            var step = new StepLoad(size - 1, elements * data.ElementBytes, Reduces: true);
            scattering.Add(step with { Apart = spacing, FoldedPorts = Nodes / spacing % size });
            spacing *= size;
        }

        return [.. scattering, .. Enumerable.Reverse(scattering)];
    }

    /// <summary>The input; and at each level the parts that arrive, their running sums, what goes back, and what comes back.</summary>
    public override long WorkBytes(NodeData data) =>
        data.Bytes
        + NodeSchedule.Alignment
        + Loads(data)
            .Sum(step => 2 * (step.Ports + step.FoldedPorts + 1) * (step.LongestMessageBytes + NodeSchedule.Alignment));

    /// <summary>A node with no part sits out the deeper levels, and still has the same steps as the others.</summary>
    private static void AddIdleLevels(NodeSchedule schedule, int[] sizes)
    {
        foreach (int size in sizes.Concat(Enumerable.Reverse(sizes)))
        {
            schedule.AddStep(size - 1);
        }
    }

    /// <summary>Gives where the sum over the level's earlier nodes will lie, or null on its first node.</summary>
    private long? Scan(NodeSchedule schedule, NodeData vector, long own, Level level)
    {
        if (level.Nodes == 1)
        {
            return null;
        }

        int size = GroupSizes[level.Depth];
        int groups = level.Nodes / size;
        int group = Math.Min(level.Index / size, groups - 1);
        int members = group == groups - 1 ? size + (level.Nodes % size) : size;
        int me = level.Index - (group * size);
        int ports = size - 1;
        int[] otherOwners = [.. Enumerable.Range(0, size).Where(owner => owner != me)];

        Step scattering = schedule.AddStep(ports);
        foreach (int owner in otherOwners)
        {
            scattering.Send(NodeOf(owner), Port(me, owner), Part(own, owner), vector.PartBytes(owner, size));
        }

        long length = me < size ? vector.PartBytes(me, size) : 0;
        long[][] sumsBefore = length > 0 ? SumsBeforeMembers() : [];
        if (length == 0)
        {
            AddIdleLevels(schedule, GroupSizes[(level.Depth + 1)..]);
        }

        Step adding = schedule.AddStep(0);
        Step returning = schedule.AddStep(ports);
        long result = schedule.ReserveLike(own, level.Index > 0 ? vector.Bytes : 0);
        foreach ((int member, long[] terms) in sumsBefore.Index().Where(each => each.Item.Length > 0))
        {
            if (member == me)
            {
                adding.Fold(Part(result, me), length, terms);
            }
            else
            {
                returning.Send(NodeOf(member), Port(me, member), Sum(adding, terms), length);
            }
        }

        if (level.Index == 0)
        {
            return null;
        }

        foreach (int owner in otherOwners)
        {
            returning.Receive(NodeOf(owner), Port(owner, me), Part(result, owner), vector.PartBytes(owner, size));
        }

        return result;

        // For each member, the terms of this node's part of its result: earlier groups, and earlier members.
        long[][] SumsBeforeMembers()
        {
            long[] running = new long[members];
            for (int member = 0; member < members; member++)
            {
                long part = Part(own, me);
                if (member != me)
                {
                    part = schedule.ReserveLike(part, length);
                    scattering.Receive(NodeOf(member), Port(member, me), part, length);
                }

                running[member] = member == 0 ? part : Sum(scattering, [running[member - 1], part]);
            }

            var next = new Level(level.Depth + 1, groups, group, level.Spacing * size, level.Position);
            long[] earlier = Scan(schedule, vector with { Bytes = length }, running[^1], next) is long sum ? [sum] : [];
            return [earlier, .. running[..^1].Select(upTo => (long[])[.. earlier, upTo])];
        }

        long Sum(Step step, long[] terms)
        {
            if (terms is [long only])
            {
                return only;
            }

            long target = schedule.ReserveLike(terms[0], length);
            step.Fold(target, length, terms);
            return target;
        }

        long Part(long whole, int owner) => whole + vector.PartStart(owner, size);

        int NodeOf(int member) => level.Position + ((member - me) * level.Spacing);

        int Port(int sender, int receiver) => (receiver - sender - 1 + members) % members;
    }

    /// <summary>The nodes that scan one part together. They lie <c>Spacing</c> apart, and this one is the <c>Index</c>th.</summary>
    private readonly record struct Level(int Depth, int Nodes, int Index, int Spacing, int Position);
}
