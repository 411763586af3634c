using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Execution.Pairs;

/// <summary>Finds the way of each block of an exchange, and keeps the links to the peers in the node.</summary>
/// <param name="group">The ranks.</param>
/// <param name="key">The same on all of them, and different from that of any other exchange.</param>
/// <param name="hasTag">Whether two ranks without a link can use messages.</param>
internal sealed class PairRouter(GroupContext group, long key, bool hasTag)
{
    private readonly int rank = group.Rank;
    private readonly int ranks = group.Size;
    private readonly int node = group.Layout.NodeOf(group.Rank);
    private readonly bool isOneNode = group.Layout.Nodes == 1;
    private readonly LocalPeer[] locals = new LocalPeer[group.Layout.RanksOf(group.Layout.NodeOf(group.Rank)).Length];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Route(PairBlocks blocks)
    {
        bool sendsRemotely = FindWays(blocks.Sends);
        bool receivesRemotely = FindWays(blocks.Receives);
        blocks.HasRemote = sendsRemotely || receivesRemotely;
        FindTwins(blocks);
        blocks.RoutedBy = this;
    }

    public void Close()
    {
        foreach (LocalPeer peer in locals)
        {
            peer.Link?.Close();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref LocalPeer LocalOf(int peer) => ref locals[isOneNode ? peer : group.Layout.LocalIndexOf(peer)];

    /// <summary>Says whether any is remote.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool FindWays(Span<PairBlock> some)
    {
        bool hasRemote = false;
        foreach (ref PairBlock block in some)
        {
            int peer = block.Peer;
            bool isLinked = peer != rank && (isOneNode || group.Layout.NodeOf(peer) == node) && HasLink(peer);
            BoundCall.Assign(ref block.Link, isLinked ? LocalOf(peer).Link : null);
            block.IsRemote = !isLinked && peer != rank;
            hasRemote |= block.IsRemote;
        }

        return hasRemote;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasLink(int peer) => LocalOf(peer).Link is not null || TryLink(peer);

    /// <summary>Two ranks that find no room both use messages.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool TryLink(int peer)
    {
        ref LocalPeer local = ref LocalOf(peer);
        if (!local.HasAsked)
        {
            int own = group.Engine.Rank;
            int other = group.Members[peer];
            long pair = ((long)Math.Max(own, other) << 32) | (uint)Math.Min(own, other);
            local.HasAsked = true;
            local.Link = PairLink.TryOpen(group.Engine, StableHash.Mix(key, pair), own < other, locals.Length);
        }

        if (local.Link is null && !hasTag)
        {
            throw group.Fail(new TuttiException(group.Engine.Arena.ShortageOf(PairLink.Bytes).Message));
        }

        return local.Link is not null;
    }

    /// <summary>Several blocks between the same two ranks match in order.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void FindTwins(PairBlocks blocks)
    {
        Span<PairBlock> sends = blocks.Sends;
        int send = 0;
        foreach (ref PairBlock receive in blocks.Receives)
        {
            receive.Twin = -1;
            if (receive.Peer != rank && !blocks.OverwritesInput)
            {
                continue;
            }

            while (send < sends.Length && TurnOf(sends[send].Peer) < TurnOf(receive.Peer))
            {
                send++;
            }

            if (send < sends.Length && sends[send].Peer == receive.Peer)
            {
                receive.Twin = send++;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int TurnOf(int peer) => PairBlocks.TurnOf(rank, peer, ranks);

    private struct LocalPeer
    {
        public PairLink? Link;
        public bool HasAsked;
    }
}
