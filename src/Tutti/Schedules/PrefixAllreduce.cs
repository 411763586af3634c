namespace Tutti.Schedules;

/// <summary>
/// Cyclic shift that keeps sums in place of vectors: line L is the sum over the L nodes from this one on. A longer line
/// is whole lines of some peers and a shorter line of one more, so no step needs more than two. Each node adds in its own order.
/// Source: Jocksch et al., "Allreduce". Cost for vectors of n bytes: at most (α + 2 β n + 2 (r - 1) γ n) log_r p.
/// </summary>
internal static class PrefixAllreduce
{
    /// <summary>The lines that a node holds before a step: the whole one, and perhaps a shorter one.</summary>
    public static int[] Lines(Pattern pattern, int step)
    {
        int whole = pattern.Stride(step);
        int rest = whole;
        for (int later = pattern.Steps; later >= step; later--)
        {
            rest = (((later == pattern.Steps ? pattern.Nodes : rest) - 1) % pattern.Stride(later)) + 1;
        }

        return rest == whole ? [whole] : [whole, rest];
    }

    /// <summary>The lines in a step's longest message.</summary>
    public static int MostLines(Pattern pattern, int step) =>
        Enumerable.Range(0, pattern.Ports(step)).Max(port => Carried(pattern, step, port).Count);

    public static void Append(NodeSchedule schedule, Team team, long input, long length, long result)
    {
        Pattern pattern = team.Pattern;
        long held = input;
        for (int index = 0; index < pattern.Steps; index++)
        {
            Step step = schedule.AddStep(pattern.Ports(index));
            foreach (Hop hop in pattern.Sends(index, team.Position))
            {
                (int first, int count) = Carried(pattern, index, hop.Port);
                step.Send(team.NodeAt(hop.Peer), hop.Port, held + (first * length), count * length);
            }

            // Where the whole line of this node and of each peer is, or would be.
            List<long> wholeLines = [held];
            foreach (Hop hop in pattern.Receives(index, team.Position))
            {
                (int first, int count) = Carried(pattern, index, hop.Port);
                long arrival = schedule.ReserveLike(input, length, copies: count);
                step.Receive(team.NodeAt(hop.Peer), hop.Port, arrival, count * length);
                wholeLines.Add(arrival - (first * length));
            }

            int[] lines = Lines(pattern, index + 1);
            held = index == pattern.Steps - 1 ? result : schedule.ReserveLike(input, length, copies: lines.Length);
            for (int line = 0; line < lines.Length; line++)
            {
                (int wholes, int rest) = Math.DivRem(lines[line], pattern.Stride(index));
                step.Fold(
                    held + (line * length),
                    length,
                    rest == 0 ? [.. wholeLines[..wholes]] : [.. wholeLines[..wholes], wholeLines[wholes] + length]
                );
            }
        }
    }

    /// <summary>Which of the lines held travel on a port.</summary>
    private static (int First, int Count) Carried(Pattern pattern, int step, int port)
    {
        int[] wanted = Lines(pattern, step + 1);
        int stride = pattern.Stride(step);
        int peer = port + 1;
        bool whole = peer < wanted[0] / stride;
        bool rest = wanted.Any(line => line / stride == peer && line % stride != 0);
        return (whole ? 0 : 1, whole && rest ? 2 : 1);
    }
}
