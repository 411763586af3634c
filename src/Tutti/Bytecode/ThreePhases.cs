using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>A round on several nodes: combine inside the node, exchange between nodes, distribute inside the node.</summary>
internal sealed class ThreePhases(NodeBuilder node, Round round)
{
    private readonly Layout layout = round.Blueprint.Layout;
    private readonly Strategy strategy = round.Blueprint.Strategy;
    private readonly NodeSchedule schedule = new();

    /// <summary>Where the blocks of this node's ranks start in the work space.</summary>
    private long ownBlocks;

    public void Emit()
    {
        (BufferMap input, BufferMap output) = round.Collective.IsAllreduce ? ScheduleAllreduce() : ScheduleBlocks();

        // The work space starts the slot, so its offsets are the slot's.
        Operand work = node.Reserve(schedule.Bytes);
        var ports = new Ports(node, round.Blueprint);
        if (node.Ranks == 1)
        {
            new LoneRankExchange(node.Assembler, ports, input, output, round.Collective.Reduces).Emit(schedule);
            return;
        }

        var exchange = new SharedExchange(node, round, ports, schedule);
        exchange.PostReceives();
        Combine(input, work);
        node.MeetIfMoreWritersThan(2 * node.FanIn);
        exchange.RunSteps();
        node.MeetIfMoreWritersThan(2 * node.FanIn);
        if (round.Blueprint.Access == Access.Direct)
        {
            // Whoever wrote a share of the input is done with this rank's buffer.
            node.Await(work, round.TotalBytes);
        }

        node.Await(work + output.Start, output.End - output.Start);

        foreach (Piece piece in output.Pieces)
        {
            Deliver(piece, round.Collective.Reduces ? [] : input.Within(piece.Offset, piece.End), work);
        }

        exchange.CompleteSends();
    }

    /// <summary>What the rank gave itself comes straight from its input. In place that writes nothing, so a root's data may be read-only.</summary>
    private void Deliver(Piece piece, IEnumerable<Piece> own, Operand work)
    {
        long done = piece.Offset;
        foreach (Piece kept in own)
        {
            node.Assembler.Copy(piece.User + (done - piece.Offset), work + done, kept.Offset - done);
            node.Assembler.Copy(piece.User + (kept.Offset - piece.Offset), kept.User, kept.Length);
            done = kept.End;
        }

        node.Assembler.Copy(piece.User + (done - piece.Offset), work + done, piece.End - done);
    }

    private int PositionOf(int rank) => Array.IndexOf(strategy.NodeOrder, layout.NodeOf(rank));

    private (BufferMap Input, BufferMap Output) ScheduleAllreduce()
    {
        long Start(int block) => round.ShareStart(round.TotalBytes, block, strategy.Spread.Nodes, onLines: false);
        (BlockBuffer input, BlockBuffer result) = Allreduce.Append(schedule, strategy, PositionOf(round.Rank), block =>
            Start(block + 1) - Start(block)
        );
        return (Map(input, round.InWhole(0)), Map(result, round.InOwn(0)));

        BufferMap Map(BlockBuffer buffer, Operand vector)
        {
            var map = new BufferMap();
            foreach (int block in Enumerable.Range(0, buffer.Blocks).Select(buffer.PositionAt))
            {
                map.Add(new Piece(buffer.Offset(block), buffer.Length(block), vector + Start(block)));
            }

            return map;
        }
    }

    private (BufferMap Input, BufferMap Output) ScheduleBlocks()
    {
        long[] nodeBytes = Planner.NodeBytes(round.Problem, layout, round.Lengths);
        var team = new Team(strategy.Spread, PositionOf(round.Rank), position => strategy.NodeOrder[position]);
        var buffer = new BlockBuffer(schedule, team, position => nodeBytes[team.NodeAt(position)]);
        int? root = round.Collective.OnlyRootHoldsAll ? PositionOf(round.Problem.Root) : null;
        long own = buffer.Offset(team.Position);
        if (round.Collective.Gathers)
        {
            BlockExchange.Gather(schedule, team, buffer, root);
        }
        else if (root is int source)
        {
            BlockExchange.Scatter(schedule, team, buffer, source);
        }
        else
        {
            own = schedule.Reserve(buffer.Length(team.Position));
            BlockExchange.ReduceScatter(schedule, team, buffer, own);
        }

        foreach (int earlier in layout.RanksOf(layout.NodeOf(round.Rank))[..node.Local])
        {
            own += round.Lengths[earlier];
        }

        var whole = new BufferMap();
        for (int index = 0; index < buffer.Blocks && round.Problem.HoldsAll(round.Rank); index++)
        {
            long offset = buffer.Offset(buffer.PositionAt(index));
            foreach (int rank in layout.RanksOf(team.NodeAt(buffer.PositionAt(index))))
            {
                whole.Add(new Piece(offset, round.Lengths[rank], round.InWhole(rank)));
                offset += round.Lengths[rank];
            }
        }

        var single = BufferMap.Of(own, round.Lengths[round.Rank], round.InOwn(round.Rank));
        ownBlocks = buffer.Offset(team.Position);
        return round.Collective.Gathers ? (single, whole) : (whole, single);
    }

    private void Combine(BufferMap input, Operand work)
    {
        if (round.Collective.Reduces)
        {
            Reduce(new LocalReduction(node, input, round.TotalBytes), work);
            return;
        }

        long offset = ownBlocks;
        foreach ((int local, int rank) in layout.RanksOf(layout.NodeOf(round.Rank)).ToArray().Index())
        {
            if (round.Collective.Gathers)
            {
                node.Writes(local, work + offset, round.Lengths[rank]);
                offset += round.Lengths[rank];
            }
            else if (rank == round.Problem.Root)
            {
                node.Writes(local, work, round.TotalBytes);
            }
        }

        foreach (Piece piece in input.Pieces)
        {
            node.Assembler.Copy(work + piece.Offset, piece.User, piece.Length);
        }

        node.EndStage();
    }

    private void Reduce(LocalReduction reduction, Operand work)
    {
        int sharers = round.Tuning.Sharers(round.TotalBytes, node.Ranks);
        if (sharers == 1 && round.Blueprint.Access == Access.Staged)
        {
            reduction.UpTheTree(work);
            return;
        }

        long[] bounds = round.Shares(round.TotalBytes, sharers, node.Ranks);
        reduction.InShares(bounds, round.Blueprint.Access, (start, length) => [(start, length, [work + start])]);
        for (int rank = 0; rank < node.Ranks; rank++)
        {
            node.Writes(rank, work + bounds[rank], bounds[rank + 1] - bounds[rank]);
        }

        node.EndStage();
    }
}
