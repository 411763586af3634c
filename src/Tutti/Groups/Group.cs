using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// One rank's part in a set of ranks that call collectives together: the inside of a <see cref="Communicator"/>, and
/// what the drop-in keeps for an MPI communicator. After any failure it refuses all further work.
/// </summary>
internal sealed class Group
{
    private readonly int tagId;
    private readonly HashSet<Lane> lanes = [];
    private volatile Exception? failure;
    private volatile bool isClosed;

    /// <summary>Collective over the members, which have each taken a tag id and told the others.</summary>
    /// <param name="engine">This rank's engine.</param>
    /// <param name="members">The engine's rank for each rank of the group.</param>
    /// <param name="tagIds">Each member's id from <see cref="TagPool.Take"/>.</param>
    /// <param name="parent">The group whose timeout and cancellation this one inherits.</param>
    public Group(Engine engine, int[] members, int[] tagIds, Group? parent = null)
    {
        (Engine, Members, Rank) = (engine, members, Array.IndexOf(members, engine.Rank));
        (tagId, Id) = (tagIds[Rank], ((long)members[0] << 32) | (uint)tagIds[0]);
        (Timeout, Cancellation) = parent is null ? (engine.Settings.Timeout, default) : (parent.Timeout, parent.Cancellation);
        Layout = Layout.OfLabels([.. members.Select(engine.Layout.NodeOf)]);
        Messenger = new Messenger(this, tagIds);
        Board = Agreement.OpenLane(this, new Terms("a new communicator"), Layout, CommonLane.FirstSlot, SlotSize.MostDepth);
        Calls = new CachedCalls(this);
    }

    public Engine Engine { get; }

    public int[] Members { get; }

    public int Rank { get; }

    public int Size => Members.Length;

    /// <summary>The same on all members, and different from that of any other living group.</summary>
    public long Id { get; }

    public Layout Layout { get; }

    public Messenger Messenger { get; }

    /// <summary>The group's first lane. It lasts as long as the group, so the node's ranks also post their troubles there.</summary>
    public Lane Board { get; }

    public CachedCalls Calls { get; }

    public TimeSpan? Timeout { get; set; }

    public CancellationToken Cancellation { get; set; }

    public bool HasFailed => failure is not null;

    public bool IsClosed => isClosed;

    /// <summary>The number and signature of the collective call in progress, or 0.</summary>
    public long CurrentCall { get; set; }

    /// <summary>The group of all an engine's ranks. It must be the first to take a tag, so that every rank gets the same one.</summary>
    public static Group OfAll(Engine engine)
    {
        int size = engine.Layout.Ranks;
        return new Group(engine, [.. Enumerable.Range(0, size)], [.. Enumerable.Repeat(engine.Tags.Take(), size)]);
    }

    public int RankOf(int member) => Array.IndexOf(Members, member);

    /// <summary>Collective. Ranks with the same colour form a group, ordered by key and then by rank.</summary>
    public Group Split(int color, int key)
    {
        Agreement.Agree(this, new Terms("split"));
        (int Color, int Key, int Rank, int TagId)[] joined = [.. Messenger.Allgather("split", (color, key, Rank, Engine.Tags.Take())).Where(member => member.color == color).Order()];
        return new Group(Engine, [.. joined.Select(member => Members[member.Rank])], [.. joined.Select(member => member.TagId)], this);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ThrowIfUnusable()
    {
        if (failure is not null || isClosed)
        {
            ThrowIfFailed();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void ThrowIfFailed()
    {
        ObjectDisposedException.ThrowIf(isClosed, typeof(Communicator));
        if (failure is Exception earlier)
        {
            string message = $"The communicator cannot be used after its earlier failure: {earlier.Message}";
            throw earlier is PeerFailedException ? new PeerFailedException(message, earlier) : new TuttiException(message, earlier);
        }

        if (Engine.Failure is Exception elsewhere)
        {
            throw new PeerFailedException(elsewhere.Message, elsewhere);
        }

        ThrowIfPeerFailed();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ThrowIfPeerFailed()
    {
        if (Board is not null && Volatile.Read(ref Board.FailedRank) != 0)
        {
            throw PeerFailed(Board.FailedRank - 1);
        }
    }

    /// <summary>Asks the engine, which is too slow for any but a stuck rank.</summary>
    public void ThrowIfFailedElsewhere()
    {
        if (Layout.Nodes > 1 && Engine.FailedRank(Id) is int rank)
        {
            throw PeerFailed(rank);
        }
    }

    /// <summary>Marks the group as failed, for all its ranks, and returns once no peer works in this rank's buffers.</summary>
    public Exception Fail(Exception cause)
    {
        if (Interlocked.CompareExchange(ref failure, cause, null) is null && cause is not PeerFailedException && Layout.Nodes > 1 && !isClosed)
        {
            Engine.Announce(Id, Rank, Members.Where((_, rank) => Layout.NodeOf(rank) != Layout.NodeOf(Rank)));
        }

        if (Board is not null && !isClosed)
        {
            Interlocked.CompareExchange(ref Board.FailedRank, ((cause as PeerFailedException)?.Rank ?? Rank) + 1, 0);

            // A process may have died in mid-visit, but then it can do no harm either.
            long until = Engine.Access == Access.Direct ? long.MaxValue : Environment.TickCount64 + 5000;
            for (int local = 0; local < Board.LocalRanks.Length; local++)
            {
                while (local != Board.Local && Volatile.Read(ref Board.Visits(local)) != 0 && Environment.TickCount64 < until)
                {
                    Thread.Yield();
                }
            }
        }

        return cause;
    }

    public TuttiException Mismatch(string operation, int peer) => new(
        $"Ranks disagree: rank {Rank} is in {operation}, and rank {peer} made a different call, or gave other counts, another type, operation or root. TUTTI_CHECK=1 shows what differs.");

    /// <summary>Called now and then by a blocked rank, to find mistakes that leave all of them waiting.</summary>
    public void ReportStuck(string operation)
    {
        Exception? mistake = null;
        if (CurrentCall != 0 && Board is not null)
        {
            Volatile.Write(ref Board.StuckIn(Board.Local), CurrentCall);
            for (int local = 0; local < Board.LocalRanks.Length; local++)
            {
                long other = Volatile.Read(ref Board.StuckIn(local));
                mistake = other >> 32 == CurrentCall >> 32 && other != CurrentCall && other != 0 ? Mismatch(operation, Board.LocalRanks[local]) : mistake;
            }
        }

        if (mistake is null && Timeout is null && Engine.Stuck(Id, Rank, Members, operation) is string operations)
        {
            mistake = new TuttiException($"Deadlock: every rank waits for another, so they disagree on what comes next ({operations}).");
        }

        if (mistake is not null)
        {
            throw Fail(mistake);
        }
    }

    public void Adopt(Lane lane) => lanes.Add(lane);

    /// <summary>After a failure, messages may still be on their way into a lane, so it is kept.</summary>
    public void Release(Lane lane)
    {
        if (lanes.Remove(lane) && !HasFailed)
        {
            lane.Release();
        }
    }

    /// <summary>Frees the group with all its plans. It needs no other rank, and says whether it cut started operations short.</summary>
    public bool Close()
    {
        if (isClosed)
        {
            return false;
        }

        bool cutShort = Engine.Progress.Abort(flight => flight.Interpreter.Group == this, name => new InvalidOperationException($"The communicator was disposed while its {name} was in flight."));
        isClosed = true;
        Array.ForEach([.. lanes], Release);
        if (!HasFailed)
        {
            Engine.Tags.Return(tagId);
        }

        return cutShort;
    }

    private PeerFailedException PeerFailed(int rank) => new($"Rank {rank} failed, timed out or was cancelled on this communicator, so rank {Rank} cannot go on.") { Rank = rank };
}
