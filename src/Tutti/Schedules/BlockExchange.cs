namespace Tutti.Schedules;

/// <summary>
/// Runs a pattern forwards, which gathers blocks, or backwards, which scatters them.
/// Source: Jocksch et al., "Allgather" and "Reduce_scatter_block". Backwards costs γ n (p - 1) / ((r - 1) p) more when it reduces.
/// </summary>
internal static class BlockExchange
{
    /// <summary>Fills the buffer from the node's own block. With a root, only the root's buffer is filled.</summary>
    public static void Gather(NodeSchedule schedule, Team team, BlockBuffer buffer, int? root = null)
    {
        for (int step = 0; step < team.Pattern.Steps; step++)
        {
            Move(
                schedule.AddStep(team.Pattern.Ports(step)),
                team,
                buffer,
                team.Pattern.Sends(step, team.Position, root),
                team.Pattern.Receives(step, team.Position, root)
            );
        }
    }

    /// <summary>Fills every buffer after <see cref="Scatter"/>. No node is sent what has passed through it already.</summary>
    public static void GatherAfterScatter(NodeSchedule schedule, Team team, BlockBuffer buffer, int root)
    {
        Pattern pattern = team.Pattern;
        for (int step = 0; step < pattern.Steps; step++)
        {
            Move(
                schedule.AddStep(pattern.Ports(step)),
                team,
                buffer,
                pattern.Sends(step, team.Position).SelectMany(hop => Unseen(hop, hop.Peer)),
                pattern.Receives(step, team.Position).SelectMany(hop => Unseen(hop, team.Position))
            );
        }

        Hop[] Unseen(Hop hop, int receiver)
        {
            Run held = pattern.Subtree(receiver, root);
            int intoHeld = (hop.First - held.First + pattern.Nodes) % pattern.Nodes;
            int seen = Math.Max(0, held.Blocks - intoHeld);
            return seen < hop.Blocks
                ? [hop with { First = (hop.First + seen) % pattern.Nodes, Blocks = hop.Blocks - seen }]
                : [];
        }
    }

    /// <summary>Brings each node its own block from the root's buffer.</summary>
    public static void Scatter(NodeSchedule schedule, Team team, BlockBuffer buffer, int root)
    {
        for (int step = team.Pattern.Steps - 1; step >= 0; step--)
        {
            Move(
                schedule.AddStep(team.Pattern.Ports(step)),
                team,
                buffer,
                team.Pattern.Receives(step, team.Position, root),
                team.Pattern.Sends(step, team.Position, root)
            );

            // A node has all that it will send, so nothing else keeps its steps apart.
            schedule.Steps[^1].FinishesSends = step > 0;
        }
    }

    /// <summary>Leaves the reduction of the node's own block over all buffers at <paramref name="result"/>.</summary>
    public static void ReduceScatter(NodeSchedule schedule, Team team, BlockBuffer buffer, long result)
    {
        for (int index = team.Pattern.Steps - 1; index >= 0; index--)
        {
            Step step = schedule.AddStep(team.Pattern.Ports(index));
            Move(step, team, buffer, team.Pattern.Receives(index, team.Position), []);

            // What the node sent forwards now comes back, from every port.
            var parts = new List<Contribution>();
            foreach (Hop hop in team.Pattern.Sends(index, team.Position))
            {
                long start = buffer.Offset(hop.First);
                long length = buffer.Length(hop.First, hop.Blocks);
                long arrival = schedule.ReserveLike(start, length);
                step.Receive(team.NodeAt(hop.Peer), hop.Port, arrival, length);
                parts.Add(new Contribution(hop.Peer, start, start + length, arrival));
            }

            if (parts.Count > 0)
            {
                long kept = parts.Min(part => part.Start);
                parts.Add(new Contribution(team.Position, kept, parts.Max(part => part.End), kept));
                FoldByPosition(step, parts, index == 0 ? result : kept);
            }
        }
    }

    /// <summary>An upper bound on the work space of a reduction: its input, its result, and all that arrives or is folded.</summary>
    public static long ReducingWorkBytes(NodeData data, List<StepLoad> steps)
    {
        long inputAndResult = 2 * (data.Bytes + NodeSchedule.Alignment);
        long arriving = steps
            .Where(step => step.Reduces)
            .Sum(step => (step.Ports + 2) * (step.LongestMessageBytes + NodeSchedule.Alignment));
        return inputAndResult + arriving;
    }

    /// <summary>One fold for each stretch of the buffer that the same nodes contribute to.</summary>
    private static void FoldByPosition(Step step, List<Contribution> parts, long target)
    {
        long[] cuts = [.. parts.Select(part => part.Start).Union(parts.Select(part => part.End)).Order()];
        Contribution[] ordered = [.. parts.OrderBy(part => part.Position)];
        foreach ((long from, long to) in cuts.Zip(cuts.Skip(1)))
        {
            IEnumerable<Contribution> covering = ordered.Where(part => part.Start <= from && to <= part.End);
            step.Fold(
                target + from - cuts[0],
                to - from,
                [.. covering.Select(part => part.Offset + from - part.Start)]
            );
        }
    }

    private static void Move(
        Step step,
        Team team,
        BlockBuffer buffer,
        IEnumerable<Hop> leaving,
        IEnumerable<Hop> arriving
    )
    {
        foreach (Hop hop in leaving)
        {
            step.Send(team.NodeAt(hop.Peer), hop.Port, buffer.Offset(hop.First), buffer.Length(hop.First, hop.Blocks));
        }

        foreach (Hop hop in arriving)
        {
            step.Receive(
                team.NodeAt(hop.Peer),
                hop.Port,
                buffer.Offset(hop.First),
                buffer.Length(hop.First, hop.Blocks)
            );
        }
    }

    /// <summary>A node's share in the buffer from <c>Start</c> to <c>End</c>, which lies at <c>Offset</c>.</summary>
    private readonly record struct Contribution(int Position, long Start, long End, long Offset);
}
