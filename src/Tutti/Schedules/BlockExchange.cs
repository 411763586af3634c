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
        }
    }

    /// <summary>Leaves the reduction of the node's own block over all buffers at <paramref name="result"/>.</summary>
    public static void ReduceScatter(NodeSchedule schedule, Team team, BlockBuffer buffer, long result)
    {
        for (int index = team.Pattern.Steps - 1; index >= 0; index--)
        {
            Step step = schedule.AddStep(team.Pattern.Ports(index));
            Move(step, team, buffer, team.Pattern.Receives(index, team.Position), []);

            // What the node sent forwards now comes back from every port, and all of it starts at the same block.
            var parts = new List<(int Position, long Offset, long Length)>();
            long kept = 0;
            foreach (Hop hop in team.Pattern.Sends(index, team.Position))
            {
                long length = buffer.Length(hop.First, hop.Blocks);
                kept = buffer.Offset(hop.First);
                parts.Add((hop.Peer, schedule.ReserveLike(kept, length), length));
                step.Receive(team.NodeAt(hop.Peer), hop.Port, parts[^1].Offset, length);
            }

            parts.Add((team.Position, kept, parts.Max(part => part.Length)));
            parts.Sort();
            long done = 0;
            foreach (long end in parts.Select(part => part.Length).Distinct().Order())
            {
                step.Fold(
                    (index == 0 ? result : kept) + done,
                    end - done,
                    [.. parts.Where(part => part.Length >= end).Select(part => part.Offset + done)]
                );
                done = end;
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
}
