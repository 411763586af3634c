using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>The ways to reduce a round's vector over the ranks of a node. All of them keep rank order.</summary>
/// <param name="node">The node.</param>
/// <param name="input">Where the vector lies in every rank's send buffer.</param>
/// <param name="bytes">The length of the vector.</param>
/// <param name="content">Where in the round's data the vector starts.</param>
internal sealed class LocalReduction(NodeBuilder node, BufferMap input, long bytes, Content content)
{
    private readonly int me = node.Local;

    /// <summary>For short vectors on a small node: one wait, and every rank reduces all.</summary>
    public void Everywhere(Operand target)
    {
        Operand[] outboxes = node.Outboxes([.. Enumerable.Repeat(bytes, node.Ranks)], trade: true);
        foreach (Operand outbox in outboxes)
        {
            node.Holds(outbox, bytes, content);
        }

        Stage(outboxes[me], 0, bytes);
        node.EndStage();

        // The staged copy may have left for a peer's cache already.
        outboxes[me] = input.Find(0, bytes) ?? outboxes[me];
        node.Reduce([target], outboxes, bytes);
    }

    /// <summary>For short vectors: each rank adds its children's sums to its own, and local rank 0 writes the result.</summary>
    public void UpTheTree(Operand result)
    {
        Operand[] outboxes = [result, .. Enumerable.Range(1, node.Ranks - 1).Select(rank => node.Outbox(rank, bytes))];
        for (int rank = 0; rank < node.Ranks; rank++)
        {
            node.Writes(rank, outboxes[rank], bytes);
            if (rank > 0)
            {
                node.Holds(outboxes[rank], bytes, content);
            }
        }

        Operand? own = input.Find(0, bytes);
        if (own is null)
        {
            Stage(outboxes[me], 0, bytes);
        }

        node.Reduce(
            [outboxes[me]],
            [own ?? outboxes[me], .. node.ChildrenOf(me).Select(child => outboxes[child])],
            bytes
        );
        node.EndStage();
        node.ForgetWritersBut(0);
    }

    /// <summary>
    /// For long vectors: each rank reduces the share between its bounds. The caller gives the targets of a range, and
    /// must not let a rank go before those that read its buffer directly are done.
    /// </summary>
    public void InShares(
        long[] bounds,
        Access access,
        Func<long, long, IEnumerable<(long Start, long Length, Operand[] Targets)>> deliveries
    )
    {
        long start = bounds[me];
        long end = bounds[me + 1];
        Func<int, long, long, Operand> source =
            access == Access.Direct ? AttachAll(start < end) : StageForOthers(bounds, trade: true).Source;
        foreach (
            (long from, long length) in access == Access.Direct
                ? input.Within(start, end).Select(piece => (piece.Offset, piece.Length))
                : [(start, end - start)]
        )
        {
            foreach ((long at, long count, Operand[] targets) in length > 0 ? deliveries(from, length) : [])
            {
                node.Reduce(
                    targets,
                    [.. Enumerable.Range(0, node.Ranks).Select(rank => source(rank, at, count))],
                    count
                );
            }
        }
    }

    /// <summary>
    /// Like <see cref="InShares"/>, for results that other ranks will fetch, and returns where each lies. A share's result
    /// replaces the next rank's input to it, which the reducing rank has just read and so has in its cache.
    /// </summary>
    public Operand[] InSharesForOthers(long[] bounds, Operand? ownTarget)
    {
        (Func<int, long, long, Operand> source, Func<int, int, Operand> staged) = StageForOthers(bounds, trade: false);
        Operand[] results =
        [
            .. Enumerable.Range(0, node.Ranks).Select(share => staged((share + 1) % node.Ranks, share)),
        ];
        long start = bounds[me];
        long length = bounds[me + 1] - bounds[me];
        if (length > 0)
        {
            node.Reduce(
                ownTarget is Operand own ? [results[me], own + start] : [results[me]],
                [.. Enumerable.Range(0, node.Ranks).Select(rank => source(rank, start, length))],
                length
            );
        }

        for (int rank = 0; rank < node.Ranks; rank++)
        {
            node.Writes(rank, results[rank], bounds[rank + 1] - bounds[rank]);
        }

        node.EndStage();
        return results;
    }

    private Func<int, long, long, Operand> AttachAll(bool hasShare)
    {
        node.Publish();
        foreach (int peer in hasShare ? node.Peers : [])
        {
            node.Attach(peer);
        }

        return (rank, start, length) => node.BufferOf(rank, input.Find(start, length)!.Value);
    }

    /// <summary>Gives where this rank reads a range of a rank's input, and where a rank has staged another's share.</summary>
    private (Func<int, long, long, Operand> Source, Func<int, int, Operand> Staged) StageForOthers(
        long[] bounds,
        bool trade
    )
    {
        // A rank leaves its own share out, if it can read that in one piece where it is.
        long[] leftOut = new long[node.Ranks];
        for (int rank = 0; rank < node.Ranks; rank++)
        {
            long share = bounds[rank + 1] - bounds[rank];
            leftOut[rank] = input.Find(bounds[rank], share) is null ? 0 : share;
        }

        Operand[] outboxes = node.Outboxes(Array.ConvertAll(leftOut, share => bytes - share), trade);
        for (int rank = 0; rank < node.Ranks; rank++)
        {
            long after = bounds[rank] + leftOut[rank];
            node.Holds(outboxes[rank], bounds[rank], content);
            node.Holds(outboxes[rank] + bounds[rank], bytes - after, content.After(after));
        }

        Stage(outboxes[me], 0, bounds[me]);
        Stage(outboxes[me] + bounds[me], bounds[me] + leftOut[me], bytes);
        node.EndStage();
        node.MeetIfMoreWritersThan(node.FanIn);
        Operand Staged(int rank, int share) => outboxes[rank] + (bounds[share] - (rank < share ? leftOut[rank] : 0));
        return (
            (rank, start, length) =>
                rank == me && leftOut[me] > 0
                    ? input.Find(start, length)!.Value
                    : Staged(rank, me) + (start - bounds[me]),
            Staged
        );
    }

    private void Stage(Operand target, long start, long end)
    {
        foreach (Piece piece in input.Within(start, end))
        {
            node.Assembler.Copy(target + (piece.Offset - start), piece.User, piece.Length);
        }
    }
}
