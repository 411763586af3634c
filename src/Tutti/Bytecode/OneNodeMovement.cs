using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>The collectives that only move data, when all ranks share a node.</summary>
internal sealed class OneNodeMovement(NodeBuilder node, Round round)
{
    /// <summary>Shorter pieces slow down broadcasts that come back to back.</summary>
    private const long PieceBytes = 32 << 10;

    private readonly int me = node.Local;
    private readonly int root = round.Problem.Root;
    private readonly long[] lengths = round.Lengths;

    public void Emit()
    {
        if (round.Blueprint.Access != Access.Staged)
        {
            InPeersBuffers();
        }
        else if (round.Collective == Collective.Broadcast && round.UsesTree)
        {
            new TreeOfShares(node, round, Content.Part(0, round.TotalBytes)).Broadcast(
                root,
                round.InOwn(root),
                round.InWhole(root)
            );
        }
        else if (round.Collective == Collective.Broadcast && node.IsFlat && lengths[root] > PieceBytes)
        {
            BroadcastInPieces();
        }
        else if (round.Collective.Gathers)
        {
            GatherStaged();
        }
        else
        {
            ScatterStaged();
        }
    }

    /// <summary>The readers start on the first piece while the root writes the next.</summary>
    private void BroadcastInPieces()
    {
        Operand outbox = node.Outbox(root, lengths[root]);
        for (long done = 0; done < lengths[root]; done += PieceBytes)
        {
            long length = Math.Min(PieceBytes, lengths[root] - done);
            node.Writes(root, outbox + done, length);
            if (me == root)
            {
                node.Assembler.Copy(outbox + done, round.InOwn(root) + done, length);
            }

            node.EndStage();
            if (me != root)
            {
                node.Copy(round.InWhole(root) + done, outbox + done, length);
            }
        }

        if (me == root)
        {
            node.Assembler.Copy(round.InWhole(root), round.InOwn(root), lengths[root]);
        }
    }

    private void GatherStaged()
    {
        long[] given = [.. lengths];
        given[root] = round.Collective.OnlyRootHoldsAll ? 0 : given[root];
        Operand[] staged = node.IsFlat
            ? node.Outboxes(given, trade: !round.Collective.OnlyRootHoldsAll)
            : Packed(given);
        bool gives = !round.Collective.OnlyRootHoldsAll || me != root;
        bool gets = round.Problem.HoldsAll(me);
        node.Assembler.Copy(staged[me], round.InOwn(me), gives ? lengths[me] : 0);
        node.EndStage();
        node.Assembler.Copy(round.InWhole(me), round.InOwn(me), gets ? lengths[me] : 0);
        node.MeetIfMoreWritersThan(round.GiversLeaveEarly ? int.MaxValue : node.FanIn);
        foreach (int peer in gets ? node.Peers : [])
        {
            node.Copy(round.InWhole(peer), staged[peer], lengths[peer]);
        }
    }

    /// <summary>On a large node the blocks are packed: readers then fetch few lines, and copy them in one go.</summary>
    private Operand[] Packed(long[] given)
    {
        var staged = new Operand[node.Ranks];
        Operand next = node.Reserve(round.TotalBytes);
        if (!round.Collective.OnlyRootHoldsAll)
        {
            node.Holds(next, round.TotalBytes, Content.Part(0, round.TotalBytes));
        }

        for (int rank = 0; rank < node.Ranks; rank++)
        {
            staged[rank] = next;
            node.Writes(rank, next, given[rank]);
            next += given[rank];
        }

        return staged;
    }

    private void ScatterStaged()
    {
        long given = round.TotalBytes - lengths[root];
        Operand outbox = node.Outbox(root, given);
        Operand place = outbox;
        node.Writes(root, outbox, given);
        for (int rank = 0; rank < node.Ranks; rank++)
        {
            if (rank == root)
            {
                continue;
            }

            if (me == root)
            {
                node.Assembler.Copy(place, round.InWhole(rank), lengths[rank]);
            }
            else if (me == rank)
            {
                node.Copy(round.InOwn(me), place, lengths[me]);
            }

            place += lengths[rank];
        }

        node.EndStage();
        node.Assembler.Copy(round.InOwn(me), round.InWhole(me), me == root ? lengths[me] : 0);
    }

    private void InPeersBuffers()
    {
        bool gathers = round.Collective.Gathers;
        bool holdsAll = round.Problem.HoldsAll(me);
        node.Publish();
        if (holdsAll && gathers)
        {
            node.Assembler.Copy(round.InWhole(me), round.InOwn(me), lengths[me]);
        }
        else if (holdsAll)
        {
            node.Assembler.Copy(round.InOwn(me), round.InWhole(me), lengths[me]);
        }

        if (round.Collective == Collective.Gather && round.Blueprint.Access == Access.Direct)
        {
            // All know where the root keeps their blocks, so they can share the copying.
            if (me != root)
            {
                node.Attach(root);
                node.Assembler.Copy(node.BufferOf(root, round.InWhole(me)), round.InOwn(me), lengths[me]);
            }
        }
        else if (gathers && holdsAll)
        {
            foreach (int peer in node.Peers)
            {
                Fetch(round.InWhole(peer), peer, round.InOwn(peer), lengths[peer]);
            }
        }
        else if (!gathers && me != root)
        {
            Fetch(round.InOwn(me), root, round.InWhole(me), lengths[me]);
        }

        node.Meet();
    }

    private void Fetch(Operand target, int peer, Operand source, long length) =>
        node.Fetch(target, peer, source, length, round.Blueprint.Access);
}
