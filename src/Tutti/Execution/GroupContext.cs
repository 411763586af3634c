using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>What a running operation needs to know of its group: who is in it, how long to wait, and whether it has failed.</summary>
/// <param name="progress">This rank's started operations, and its engine.</param>
/// <param name="members">The engine's rank for each rank of the group.</param>
/// <param name="rank">This rank among them.</param>
/// <param name="layout">The nodes of the group.</param>
/// <param name="id">The same on all members, and different from that of any other living group.</param>
internal sealed class GroupContext(Progress progress, int[] members, int rank, Layout layout, long id)
{
    private const long NoTimeout = long.MinValue;

    private long timeoutTicks = NoTimeout;
    private volatile Exception? failure;
    private volatile bool isClosed;

    public Progress Progress { get; } = progress;

    public Engine Engine { get; } = progress.Engine;

    public int[] Members { get; } = members;

    public int Rank { get; } = rank;

    public int Size => Members.Length;

    public long Id { get; } = id;

    public Layout Layout { get; } = layout;

    /// <summary>The group's first lane, where the node's ranks also post their failures. Null until the group is open.</summary>
    public Lane ControlLane { get; set; } = null!;

    /// <summary>Kept in one word, since the background thread reads it while the rank may set it.</summary>
    public TimeSpan? Timeout
    {
        get => Volatile.Read(ref timeoutTicks) is long ticks and not NoTimeout ? new TimeSpan(ticks) : null;
        set => Volatile.Write(ref timeoutTicks, value?.Ticks ?? NoTimeout);
    }

    public CancellationToken Cancellation { get; set; }

    public bool HasFailed => failure is not null;

    public bool IsClosed => isClosed;

    public bool IsUsable => failure is null && !isClosed;

    /// <summary>The number and signature of the collective call in progress, or 0.</summary>
    public long CurrentCall { get; set; }

    public int RankOf(int member) => Array.IndexOf(Members, member);

    public void Close() => isClosed = true;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ThrowIfUnusable()
    {
        if (!IsUsable)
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
            throw earlier is PeerFailedException
                ? new PeerFailedException(message, earlier)
                : new TuttiException(message, earlier);
        }

        if (Engine.Failure is Exception elsewhere)
        {
            throw new PeerFailedException(elsewhere.Message, elsewhere).OrCancellation(Cancellation);
        }

        ThrowIfPeerFailed();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ThrowIfPeerFailed()
    {
        if (ControlLane is not null && Volatile.Read(ref ControlLane.FailedRank) != 0)
        {
            throw PeerFailed(ControlLane.FailedRank - 1);
        }
    }

    /// <summary>Asks the engine, which is too slow for any but a stuck rank.</summary>
    public void ThrowIfFailedElsewhere()
    {
        Engine.ThrowIfJobFailed();
        if (Layout.Nodes > 1 && Engine.FailedRank(Id) is int failed)
        {
            throw PeerFailed(failed);
        }
    }

    /// <summary>Marks the group as failed, for all its ranks, and returns once no peer works in this rank's buffers.</summary>
    public Exception Fail(Exception cause)
    {
        if (
            Interlocked.CompareExchange(ref failure, cause, null) is null
            && cause is not PeerFailedException
            && Layout.Nodes > 1
            && !isClosed
        )
        {
            Engine.Announce(Id, Rank, Members.Where((_, other) => Layout.NodeOf(other) != Layout.NodeOf(Rank)));
        }

        if (ControlLane is not null && !isClosed)
        {
            Interlocked.CompareExchange(
                ref ControlLane.FailedRank,
                ((cause as PeerFailedException)?.Rank ?? Rank) + 1,
                0
            );

            // A process may have died in mid-visit, but then it can do no harm either.
            long until = Engine.Access == Access.Direct ? long.MaxValue : Environment.TickCount64 + 5000;
            for (int local = 0; local < ControlLane.LocalRanks.Length; local++)
            {
                while (
                    local != ControlLane.Local
                    && Volatile.Read(ref ControlLane.PeerAccesses(local)) != 0
                    && Environment.TickCount64 < until
                )
                {
                    Thread.Yield();
                }
            }
        }

        return cause;
    }

    public TuttiException Mismatch(string operation, int peer) =>
        new(
            $"Ranks disagree: rank {Rank} is in {operation}, and rank {peer} made a different call, or gave other counts, another type, operation or root. TUTTI_CHECK=1 shows what differs."
        );

    /// <summary>Called now and then by a blocked rank, to find mistakes that leave all of them waiting.</summary>
    public void ReportStuck(Operation stuck)
    {
        string operation = stuck.Name;
        Exception? mistake = null;
        long own = CurrentCall;
        if (own != 0 && ControlLane is not null)
        {
            Volatile.Write(ref ControlLane.StuckIn(ControlLane.Local), own);
            for (int local = 0; local < ControlLane.LocalRanks.Length; local++)
            {
                long other = Volatile.Read(ref ControlLane.StuckIn(local));
                bool isSameNumber = other != 0 && other >> 32 == own >> 32;
                if (isSameNumber && other != own)
                {
                    mistake = Mismatch(operation, ControlLane.LocalRanks[local]);
                }
            }
        }

        bool mayGiveUp = stuck.MayGiveUp || Timeout is not null || Cancellation.CanBeCanceled;
        if (mistake is null && !mayGiveUp && Engine.Stuck(Id, Rank, Members, stuck) is string operations)
        {
            mistake = new TuttiException(
                $"Deadlock: every rank waits for another, so they disagree on what comes next {operations}"
            );
        }

        if (mistake is not null)
        {
            throw Fail(mistake);
        }
    }

    private Exception PeerFailed(int rank) =>
        new PeerFailedException(
            $"Rank {rank} failed, timed out or was cancelled on this communicator, so rank {Rank} cannot go on."
        )
        {
            Rank = rank,
        }.OrCancellation(Cancellation);
}
