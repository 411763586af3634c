using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>A round of an all-to-all, in which every rank has a slice for every rank.</summary>
internal sealed class Transposition(NodeBuilder node, Round round)
{
    private readonly Assembler assembler = node.Assembler;
    private readonly Layout layout = round.Layout;
    private readonly long slice = round.Lengths[0];
    private readonly int me = node.Local;

    public void Emit()
    {
        if (layout.Ranks == 1)
        {
            KeepOwn();
        }
        else if (round.Blueprint.Access != Access.Staged)
        {
            InPeersBuffers();
        }
        else if (layout.Nodes == 1)
        {
            ThroughOutboxes();
        }
        else if (round.Blueprint.Strategy.IsRankToRank)
        {
            RankToRank();
        }
        else
        {
            NodeToNode();
        }
    }

    private void KeepOwn() => assembler.Copy(round.From(round.Rank), round.For(round.Rank), slice);

    /// <summary>A rank stages all that it gives before it takes anything, so this also works in place.</summary>
    private void ThroughOutboxes()
    {
        Operand[] outboxes = node.Outboxes([.. Enumerable.Repeat((node.Ranks - 1) * slice, node.Ranks)], trade: true);
        foreach (int peer in node.Peers)
        {
            assembler.Copy(Staged(me, peer), round.For(round.LocalRanks[peer]), slice);
        }

        node.EndStage();
        KeepOwn();
        node.MeetIfMoreWritersThan(node.FanIn);
        foreach (int peer in node.Peers)
        {
            node.Copy(round.From(round.LocalRanks[peer]), Staged(peer, me), slice);
        }

        Operand Staged(int sender, int receiver) =>
            outboxes[sender] + ((receiver - sender - 1 + node.Ranks) % node.Ranks * slice);
    }

    private void InPeersBuffers()
    {
        node.Publish();
        KeepOwn();
        foreach (int peer in node.Peers)
        {
            node.Fetch(round.From(peer), peer, round.For(me), slice, round.Blueprint.Access);
        }

        node.Meet();
    }

    private void RankToRank()
    {
        int[] remote =
        [
            .. Enumerable
                .Range(1, layout.Ranks - 1)
                .Select(distance => (round.Rank + distance) % layout.Ranks)
                .Where(rank => layout.NodeOf(rank) != layout.NodeOf(round.Rank)),
        ];
        Operand[] sources = Array.ConvertAll(remote, round.For);
        if (round.Problem.InPlace)
        {
            // What arrives would overwrite what has yet to leave.
            Operand copies = node.Reserve(node.Ranks * remote.Length * slice) + (me * remote.Length * slice);
            for (int index = 0; index < remote.Length; index++)
            {
                assembler.Copy(copies + (index * slice), sources[index], slice);
                sources[index] = copies + (index * slice);
                assembler.Contents?.Mirrors(sources[index], slice, round.For(remote[index]));
            }
        }

        long[] bounds = PieceBounds();
        var transfers = new List<int>();
        for (int piece = 0; piece + 1 < bounds.Length; piece++)
        {
            long length = bounds[piece + 1] - bounds[piece];
            foreach (int rank in remote.Reverse())
            {
                transfers.Add(assembler.Receive(rank, round.From(rank) + bounds[piece], length));
            }
        }

        for (int piece = 0; piece + 1 < bounds.Length; piece++)
        {
            long length = bounds[piece + 1] - bounds[piece];
            foreach ((int index, int rank) in remote.Index())
            {
                transfers.Add(assembler.Send(rank, sources[index] + bounds[piece], length));
            }
        }

        ThroughOutboxes();
        transfers.ForEach(assembler.Complete);
    }

    /// <summary>Where each message is split, which all ranks work out alike.</summary>
    private long[] PieceBounds()
    {
        int pieces = new CostModel(layout, round.Blueprint.Profile).Pieces(
            round.Blueprint.Strategy.Steps[0].Ports,
            slice
        );
        return [.. Enumerable.Range(0, pieces + 1).Select(piece => slice * piece / pieces)];
    }

    /// <summary>A merged block has a row for each sender, with a slice for each receiver.</summary>
    private void NodeToNode()
    {
        var data = NodeData.Of(round.Problem, layout, round.Lengths);
        NodeSchedule schedule = round.Blueprint.Strategy.ScheduleAt(data, layout.NodeOf(round.Rank));
        Operand work = node.Reserve(schedule);
        var exchange = new SharedExchange(node, round, new Ports(node, round.Blueprint), schedule);
        exchange.PostReceives();
        foreach (Location merged in schedule.Input)
        {
            ReadOnlySpan<int> receivers = layout.RanksOf((int)merged.DataStart);
            for (int column = 0; column < receivers.Length; column++)
            {
                assembler.Copy(
                    work + merged.Offset + (((me * receivers.Length) + column) * slice),
                    round.For(receivers[column]),
                    slice
                );
            }
        }

        for (int local = 0; local < node.Ranks; local++)
        {
            node.Writes(local, work, schedule.Input[^1].Offset + schedule.Input[^1].Length);
        }

        node.EndStage();
        node.MeetIfMoreWritersThan(2 * node.FanIn);
        exchange.RunSteps();
        node.MeetIfMoreWritersThan(2 * node.FanIn);
        foreach (Location merged in schedule.Output)
        {
            node.Await(work + merged.Offset, merged.Length);
            ReadOnlySpan<int> senders = layout.RanksOf((int)merged.DataStart);
            for (int row = 0; row < senders.Length; row++)
            {
                assembler.Copy(
                    round.From(senders[row]),
                    work + merged.Offset + (((row * node.Ranks) + me) * slice),
                    slice
                );
            }
        }

        exchange.CompleteSends();
    }
}
