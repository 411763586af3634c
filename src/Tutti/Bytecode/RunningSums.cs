using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>A round of a scan: running sums over the node's ranks, with the sum over all earlier nodes in front.</summary>
internal sealed class RunningSums(NodeBuilder node, Round round)
{
    private readonly int me = node.Local;
    private readonly Domains domains = round.ReducingDomains;
    private readonly long bytes = round.TotalBytes;
    private readonly Content content = Content.Part(0, round.TotalBytes);
    private readonly Operand input = round.InWhole(0);
    private readonly Operand result = round.InOwn(0);
    private readonly bool includesOwn = round.Collective.Description.Combines == Combining.RanksUpToOwn;

    /// <summary>The last local rank whose input is in this rank's result, or -1.</summary>
    private int Last => includesOwn ? me : me - 1;

    public void Emit()
    {
        if (round.Layout.Nodes > 1)
        {
            AcrossNodes();
        }
        else if (node.Ranks <= 2 || (node.IsFlat && round.Tuning.Sharers(bytes, node.Ranks) == 1))
        {
            EachForItself();
        }
        else
        {
            Operand[] sums = InShares(NewVector());
            node.MeetIfMoreWritersThan(node.FanIn);
            Deliver(LocalParts(sums));
        }
    }

    /// <summary>Every rank adds up the inputs of those before it, so no one waits for a later rank.</summary>
    private void EachForItself()
    {
        long[] given = [.. Enumerable.Repeat(bytes, node.Ranks - 1), 0];
        Operand[] outboxes = node.Outboxes(given, trade: false);
        node.Assembler.Copy(outboxes[me], input, given[me]);
        node.EndStage();
        Deliver(includesOwn ? [.. outboxes[..me], input] : outboxes[..me]);
    }

    /// <summary>Leaves a vector for each local rank, as <see cref="LocalParts"/> reads them. The last is <paramref name="total"/>.</summary>
    private Operand[] InShares(Operand total)
    {
        Operand[] sums = [.. Enumerable.Range(1, node.Ranks - 1).Select(_ => NewVector()), total];
        node.Assembler.Copy(sums[me], input, bytes);
        for (int rank = 0; rank < node.Ranks; rank++)
        {
            node.Writes(rank, sums[rank], bytes);
        }

        node.EndStage();
        int[] chain = [.. Enumerable.Range(0, node.Ranks)];
        if (domains.Count > 1)
        {
            SumWithinDomains(sums);
            chain = [.. Enumerable.Range(0, domains.Count).Select(LastOf)];
        }

        node.MeetIfMoreWritersThan(node.FanIn);
        int sharers = round.Tuning.Sharers(bytes, node.Ranks);
        long[] bounds = round.Shares(bytes, sharers, node.Ranks);
        Accumulate(sums, chain, bounds[me], bounds[me + 1]);

        // Peers wait only for the sum that they read, and for the total.
        int lastRead = chain.LastOrDefault(rank => rank <= Last);
        foreach (int rank in (ReadOnlySpan<int>)[Math.Max(lastRead, chain[1]), node.Ranks - 1])
        {
            for (int sharer = 0; sharer < sharers; sharer++)
            {
                node.Writes(sharer, sums[rank] + bounds[sharer], bounds[sharer + 1] - bounds[sharer]);
            }
        }

        node.EndStage();
        return sums;
    }

    private void SumWithinDomains(Operand[] sums)
    {
        (long start, long end) = round.ShareInDomain(me);
        Accumulate(sums, domains.RanksOf(domains.DomainOf(me)), start, end);

        // The meeting orders these writes before all reads, so they need no record.
        node.Meet();
    }

    /// <summary>Turns a range of some ranks' vectors into running sums, in place.</summary>
    private void Accumulate(Operand[] sums, ReadOnlySpan<int> ranks, long start, long end)
    {
        for (int index = 1; index < ranks.Length; index++)
        {
            Operand share = sums[ranks[index]] + start;
            node.Reduce([share], [sums[ranks[index - 1]] + start, share], end - start);
        }
    }

    /// <summary>
    /// The vectors that add up to the sum from local rank 0 to <see cref="Last"/>. That of a domain's last rank starts at
    /// local rank 0, and the others start at their domain's first rank.
    /// </summary>
    private Operand[] LocalParts(Operand[] sums)
    {
        if (Last < 0)
        {
            return [];
        }

        int domain = domains.DomainOf(Last);
        return domain == 0 || Last == LastOf(domain) ? [sums[Last]] : [sums[LastOf(domain - 1)], sums[Last]];
    }

    private int LastOf(int domain) => domains.RanksOf(domain)[^1];

    private void AcrossNodes()
    {
        var data = NodeData.Of(round.Problem, round.Layout, round.Lengths);
        NodeSchedule schedule = round.Blueprint.Strategy.ScheduleAt(data, round.Layout.NodeOf(round.Rank));
        long[] earlier = [.. schedule.Output.Select(location => location.Offset)];
        var ports = new Ports(node, round.Blueprint);
        if (node.Ranks == 1)
        {
            Alone(schedule, ports, includesOwn ? [.. earlier, 0] : earlier);
            return;
        }

        Operand work = node.Reserve(schedule);
        var exchange = new SharedExchange(node, round, ports, schedule);
        exchange.PostReceives();
        Operand[] sums = InShares(work);
        node.MeetIfMoreWritersThan(2 * node.FanIn);
        exchange.RunSteps();
        node.MeetIfMoreWritersThan(2 * node.FanIn);
        Deliver([.. earlier.Select(offset => work + offset), .. LocalParts(sums)]);
        exchange.CompleteSends();
    }

    /// <summary>The result is written last, because in place it overwrites the input.</summary>
    private void Alone(NodeSchedule schedule, Ports ports, long[] parts)
    {
        long length = parts.Length == 0 ? 0 : bytes;
        long target = schedule.ReserveLike(0, length);
        schedule.AddStep(0).Fold(target, length, parts);
        node.Reserve(schedule);
        new LoneRankExchange(
            node.Assembler,
            ports,
            BufferMap.Of(0, bytes, input),
            BufferMap.Of(target, length, result),
            reduces: true
        ).Emit(schedule);
    }

    private Operand NewVector()
    {
        Operand vector = node.Reserve(bytes);
        node.Holds(vector, bytes, content);
        return vector;
    }

    private void Deliver(ReadOnlySpan<Operand> parts)
    {
        if (!parts.IsEmpty)
        {
            node.Reduce([result], parts, bytes);
        }
    }
}
