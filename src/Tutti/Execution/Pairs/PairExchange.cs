using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Pairs;

/// <summary>
/// Runs exchanges in which only the two ranks of a pair know its block, so that no program can be planned for all. A rank
/// touches only its own peers, and waits for no one else.
/// </summary>
/// <param name="group">The ranks.</param>
/// <param name="key">The same on all of them, and different from that of any other exchange.</param>
/// <param name="tagId">For its messages, or <see cref="TagPool.None"/>.</param>
internal sealed unsafe class PairExchange(GroupContext group, long key, int tagId) : Operation(group)
{
    private const int Channel = 0;

    private readonly int rank = group.Rank;
    private readonly PairRouter router = new(group, key, hasTag: tagId != TagPool.None);
    private readonly WaitPolicy waitPolicy = group.Progress.WaitPolicy;
    private MessageWindow? sending;
    private MessageWindow? receiving;
    private PairBlocks blocks = null!;
    private BoundCall running = null!;
    private long number;
    private bool hasBegun;

    public override string Name => running.Name;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(BoundCall call)
    {
        if (blocks != call.Pairs || blocks.RoutedBy != router)
        {
            Route(call);
        }

        blocks.Mismatch = null;
        number++;
        hasBegun = false;
    }

    public void Close() => router.Close();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins)
    {
        if (hasBegun || blocks.HasRemote || blocks.OverwritesInput)
        {
            return GoOn(spins);
        }

        // Within a node, most exchanges end in one pass.
        hasBegun = true;
        bool hasEnded = SendLocally(restarts: true);
        foreach (ref PairBlock block in blocks.Receives)
        {
            Restart(ref block);
            if (block.Link is null)
            {
                CopyOwn(block);
            }
        }

        foreach (ref PairBlock block in blocks.Receives)
        {
            hasEnded = hasEnded && (block.Link is null || TryReceive(ref block, spins));
        }

        return hasEnded || GoOn(spins);
    }

    protected override int Awaited(Span<int> ranks)
    {
        int count = 0;
        ReadOnlySpan<int> peers =
        [
            FirstUnfinished(blocks.Receives),
            FirstUnfinished(blocks.Sends),
            receiving?.Awaited ?? -1,
            sending?.Awaited ?? -1,
        ];
        foreach (int peer in peers)
        {
            if (peer >= 0)
            {
                ranks[count++] = peer;
            }
        }

        return count;
    }

    protected override void Abandon(Exception cause)
    {
        receiving?.Abandon(cause);
        sending?.Abandon(cause);
    }

    /// <summary>The first peer in the node whose block has not ended, or -1.</summary>
    private static int FirstUnfinished(Span<PairBlock> some)
    {
        foreach (ref PairBlock block in some)
        {
            if (!block.HasEnded)
            {
                return block.Peer;
            }
        }

        return -1;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Restart(ref PairBlock block)
    {
        block.Done = 0;
        block.HasEnded = block.Link is null;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryReceive(ref PairBlock block, bool spins)
    {
        PairLink link = block.Link!;
        bool hasCome = Volatile.Read(ref *link.NextHeader) != 0 || (spins && Spin(block));
        return hasCome && link.Receive(blocks, ref block, number) && block.HasEnded;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool GoOn(bool spins)
    {
        bool hasRemote = blocks.HasRemote;
        bool isFirstPass = !hasBegun;
        if (isFirstPass)
        {
            RestartAll();
        }

        while (true)
        {
            long before = Moves;
            if (hasRemote)
            {
                Moves += receiving!.Post(blocks) + sending!.Post(blocks);
            }

            bool hasSent = SendLocally(restarts: false);
            if (isFirstPass)
            {
                CopyAllOwn();
                isFirstPass = false;
            }

            int awaited = ReceiveLocally();
            if (hasRemote)
            {
                Moves += receiving!.Collect(blocks, Name) + sending!.Collect(blocks, Name);
            }

            bool awaitsOnlyLinks =
                hasSent && (!hasRemote || (sending!.HasEnded(blocks) && receiving!.HasEnded(blocks)));
            if (awaitsOnlyLinks && awaited < 0)
            {
                return true;
            }

            if (Moves == before && !(spins && awaitsOnlyLinks && Spin(blocks.Receives[awaited])))
            {
                return false;
            }
        }
    }

    private void RestartAll()
    {
        hasBegun = true;
        foreach (ref PairBlock block in blocks.Sends)
        {
            Restart(ref block);
        }

        foreach (ref PairBlock block in blocks.Receives)
        {
            Restart(ref block);
        }

        if (blocks.HasRemote)
        {
            (sending ??= new MessageWindow(Group, TagPool.Tag(tagId, Channel), receives: false)).Begin();
            (receiving ??= new MessageWindow(Group, TagPool.Tag(tagId, Channel), receives: true)).Begin();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Spin(in PairBlock receive) => waitPolicy.Spin(receive.Link!.NextHeader, wanted: 1);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Route(BoundCall call)
    {
        if (blocks != call.Pairs)
        {
            blocks = call.Pairs;
            running = call;
        }

        if (blocks.RoutedBy != router)
        {
            router.Route(blocks);
        }
    }

    /// <summary>Says whether all has left. A block waits for the one before it, if that is for the same peer.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool SendLocally(bool restarts)
    {
        int busyPeer = -1;
        foreach (ref PairBlock block in blocks.Sends)
        {
            if (restarts)
            {
                Restart(ref block);
            }

            if (!block.HasEnded && block.Peer != busyPeer)
            {
                Moves += block.Link!.Send(ref block, number) ? 1 : 0;
                busyPeer = block.HasEnded ? busyPeer : block.Peer;
            }
        }

        return busyPeer < 0;
    }

    /// <summary>Gives a receive for which more must come, or -1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ReceiveLocally()
    {
        Span<PairBlock> receives = blocks.Receives;
        int awaited = -1;
        for (int index = 0; index < receives.Length; index++)
        {
            ref PairBlock block = ref receives[index];
            if (!block.HasEnded && (awaited < 0 || block.Peer != receives[awaited].Peer))
            {
                Moves += block.Link!.Receive(blocks, ref block, number) ? 1 : 0;
                awaited = block.HasEnded ? awaited : index;
            }
        }

        return awaited;
    }

    private void CopyAllOwn()
    {
        foreach (ref PairBlock receive in blocks.Receives)
        {
            if (receive.Peer == rank)
            {
                CopyOwn(receive);
            }
        }
    }

    /// <summary>It comes after the first sends, so that the peers have work meanwhile.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CopyOwn(in PairBlock receive)
    {
        long bytes = 0;
        if (receive.Twin >= 0)
        {
            ref PairBlock send = ref blocks.Sends[receive.Twin];
            bytes = send.Bytes;
            send.Buffer.CopyTo(0, receive.Buffer, 0, Math.Min(bytes, receive.Bytes));
        }

        if (bytes != receive.Bytes)
        {
            blocks.NoteMismatch(receive, bytes);
        }
    }
}
