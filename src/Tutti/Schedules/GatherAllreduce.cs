namespace Tutti.Schedules;

/// <summary>
/// Every node gathers all vectors and adds them in the order of their positions, so all get the same bits. In one step
/// this is the exchange for one factor; by cyclic shift it gives floating point logarithmic depth at a prime number of nodes.
/// Source: Jocksch et al., "Allreduce". Cost for vectors of n bytes: α log_r p + (β / (r - 1) + γ) n (p - 1).
/// </summary>
internal static class GatherAllreduce
{
    public static void Append(NodeSchedule schedule, Team team, long input, long length, long result)
    {
        long[] vectors = new long[team.Pattern.Nodes];
        if (team.Pattern.Steps == 1)
        {
            // Nothing is forwarded, so the input can stay where it is.
            Step step = schedule.AddStep(team.Pattern.Ports(0));
            vectors[team.Position] = input;
            foreach (Hop hop in team.Pattern.Sends(0, team.Position))
            {
                step.Send(team.NodeAt(hop.Peer), hop.Port, input, length);
            }

            foreach (Hop hop in team.Pattern.Receives(0, team.Position))
            {
                vectors[hop.Peer] = schedule.ReserveLike(input, length);
                step.Receive(team.NodeAt(hop.Peer), hop.Port, vectors[hop.Peer], length);
            }
        }
        else
        {
            var vector = Content.Part(schedule.ContentAt(input)?.Start ?? 0, length);
            var buffer = new BlockBuffer(schedule, team, _ => length, vector);
            schedule.AddStep(0).Fold(buffer.Offset(team.Position), length, input);
            BlockExchange.Gather(schedule, team, buffer);
            vectors = [.. Enumerable.Range(0, vectors.Length).Select(buffer.Offset)];
        }

        schedule.Steps[^1].Fold(result, length, vectors);
    }
}
