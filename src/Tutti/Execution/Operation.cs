using System.Globalization;
using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>
/// Something that a rank polls until it ends. Every wait in the library goes through here, so every wait keeps started
/// operations and MPI moving, and ends when a peer fails or leaves, on a timeout, or on cancellation.
/// </summary>
internal abstract class Operation(GroupContext group) : IWaiter
{
    private const int MostNamedRanks = 16;
    private const long WatchMilliseconds = 25;

    /// <summary>A longer time between two polls was spent computing, and does not count towards the timeout.</summary>
    private const long LongestGapMilliseconds = 100;

    private long watchedMoves = -1;
    private long stillSince;
    private long lastPoll;
    private long nextWatch;
    private bool hasToken;

    /// <summary>An awaited rank that had returned from its program at the last look, or -1.</summary>
    private int leaver = -1;

    public GroupContext Group { get; } = group;

    public abstract string Name { get; }

    /// <summary>Grows whenever the operation gets further.</summary>
    public long Moves { get; protected set; }

    /// <summary>Whether a token or a time limit of its own can end its wait, which is then no deadlock.</summary>
    public virtual bool MayGiveUp => hasToken;

    /// <summary>Goes as far as it can, and says whether the operation has ended. A failure ends it, and fails the group.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryAdvance(bool spins)
    {
        try
        {
            return Advance(spins);
        }
        catch (Exception failure)
        {
            GiveUp(failure);
            throw;
        }
    }

    /// <summary>Like <see cref="TryAdvance"/>, and fails if waiting longer makes no sense.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Poll(CancellationToken cancellation, bool spins = false)
    {
        try
        {
            if (!Group.HasFailed && Advance(spins))
            {
                watchedMoves = -1;
                return true;
            }

            Watch(cancellation);
            return false;
        }
        catch (PeerFailedException failure) when (cancellation.CanBeCanceled || Group.Cancellation.CanBeCanceled)
        {
            Exception cause = failure.OrCancellation(cancellation.CanBeCanceled ? cancellation : Group.Cancellation);
            GiveUp(cause);
            throw cause;
        }
        catch (Exception failure)
        {
            GiveUp(failure);
            throw;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public void Wait(CancellationToken cancellation, bool spins = false)
    {
        var blocked = new BlockingWait(Group);
        try
        {
            while (!Poll(cancellation, spins && blocked.MaySpin))
            {
                blocked.Pause(Moves, this, maySleep: true);
            }
        }
        catch (Exception failure)
        {
            GiveUp(failure);
            throw;
        }
        finally
        {
            blocked.End();
        }
    }

    public void GiveUp(Exception failure)
    {
        Group.Fail(failure);
        Abandon(failure);
    }

    /// <summary>Sleeps until a peer lets the operation go on, or for a moment, and says whether it did. Only for the thread that runs it.</summary>
    public virtual bool TrySleep(long nanoseconds) => false;

    protected abstract bool Advance(bool spins);

    /// <summary>Lists ranks that the operation cannot go on without, and returns their number.</summary>
    protected abstract int Awaited(Span<int> ranks);

    /// <summary>Makes sure that no message touches the buffers any more.</summary>
    protected abstract void Abandon(Exception cause);

    public virtual string Hint() => "";

    private static string Listed(ReadOnlySpan<int> ranks) =>
        !ranks.ContainsAnyExcept(ranks[0])
            ? $"rank {ranks[0]}"
            : $"ranks {string.Join(", ", ranks.ToArray().Distinct().Order())}{(ranks.Length == MostNamedRanks ? " and perhaps more" : "")}";

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Watch(CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        Group.Cancellation.ThrowIfCancellationRequested();
        Group.ThrowIfFailed();
        hasToken = cancellation.CanBeCanceled;
        long now = Environment.TickCount64;
        stillSince += Math.Max(0, now - lastPoll - LongestGapMilliseconds);
        lastPoll = now;
        if (Moves != watchedMoves)
        {
            watchedMoves = Moves;
            stillSince = now;
            nextWatch = now + WatchMilliseconds;
            leaver = -1;
        }
        else if (now >= nextWatch)
        {
            nextWatch = now + WatchMilliseconds;
            Inquire(TimeSpan.FromMilliseconds(now - stillSince));
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Inquire(TimeSpan waited)
    {
        Group.ThrowIfFailedElsewhere();
        Span<int> ranks = stackalloc int[MostNamedRanks];
        ranks = ranks[..Awaited(ranks)];

        // A rank can finish its part and leave between two looks, so only a second look counts.
        if (ranks.Contains(leaver))
        {
            string mistake =
                $"Rank {Group.Rank} waits in {Name} for rank {leaver}, which has returned without taking part.{Hint()}";
            throw Group.Engine.LeftAfterRefusedCall(Group.Members[leaver])
                ? new InvalidOperationException($"{mistake} It had a call refused, because two threads called at once.")
                : new TuttiException(mistake);
        }

        foreach (int rank in ranks)
        {
            leaver = Group.Engine.HasLeft(Group.Members[rank], waited) ? rank : leaver;
        }

        if (waited >= Group.Timeout && !ranks.IsEmpty)
        {
            throw new TimeoutException(
                string.Create(
                    CultureInfo.InvariantCulture,
                    $"Rank {Group.Rank} timed out in {Name} after {waited.TotalSeconds:0.###} s, waiting for {Listed(ranks)}.{Hint()}"
                )
            );
        }
    }
}
