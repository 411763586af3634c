using System.Runtime.CompilerServices;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Engines;

/// <summary>One send or receive. It is made once and used again, so that messages allocate nothing.</summary>
internal sealed unsafe class Transfer
{
    public const int Truncated = -1;

    /// <summary>As the peer of a receive, matches a send from any rank.</summary>
    public const int AnyPeer = -1;

    /// <summary>The longest send that may be copied aside, so that it ends before its receive is posted.</summary>
    public const int LongestBuffered = 64 << 10;

    public volatile bool IsPending;
    public bool IsReceive;

    /// <summary>Whether a short send may end before its receive is posted, as it would under MPI.</summary>
    public bool MayBuffer;

    /// <summary>Whether a send must not end before its receive is posted, even if MPI would buffer it.</summary>
    public bool IsSynchronous;

    /// <summary>Whether the data is in memory of our own, and not in a user's buffer.</summary>
    public bool IsInArena;

    public byte* Data;
    public int Bytes;

    /// <summary>The bytes that were sent or have arrived, or <see cref="Truncated"/>.</summary>
    public int Moved;

    public int Peer;
    public int Tag;

    /// <summary>The copy that MPI works on in place of <see cref="Data"/>, or null.</summary>
    public byte* Bounce;

    /// <summary>MPI's request.</summary>
    public nint Request;

    public void Open(bool receives, byte* data, int bytes, int peer, int tag)
    {
        Data = data;
        IsReceive = receives;
        Bytes = bytes;
        Moved = bytes;
        Peer = peer;
        Tag = tag;
        IsPending = true;
    }
}

/// <summary>What one rank has of the machine: messages to any rank, and memory that its node shares. Any thread may call it.</summary>
internal abstract unsafe class Engine(int rank)
{
    public int Rank { get; } = rank;

    public abstract Layout Layout { get; }

    public abstract Settings Settings { get; }

    public abstract Arena Arena { get; }

    /// <summary>Whether some host's arena can run out while the host still has memory. It is the same on all ranks.</summary>
    public virtual bool HasLimitedMemory => Arena.IsLimited;

    /// <summary>The ranks that share the arena.</summary>
    public virtual int HostRanks => Layout.Ranks;

    /// <summary>The most scratch memory that one call may take of each rank.</summary>
    public long ScratchBytes => Settings.Options.ScratchBytes ?? Overrides.DefaultScratchBytes;

    /// <summary>What the host's ranks keep of the arena between calls. Past that they borrow it call by call.</summary>
    public long MostKeptBytes => Math.Clamp(ScratchBytes, Overrides.DefaultScratchBytes, 1L << 40) * HostRanks;

    public abstract TagPool Tags { get; }

    /// <summary>How the ranks of a node can reach each other's ordinary buffers. It is the same on all ranks.</summary>
    public abstract Access Access { get; }

    /// <summary>Whether the rank is a whole process. Its engines then serve one program, and must all keep moving.</summary>
    public virtual bool IsProcess => false;

    /// <summary>Whether a host program has initialised MPI, and calls it too.</summary>
    public virtual bool IsGuest => false;

    public abstract CoreSharing CoreSharing { get; }

    /// <summary>Whether a second thread of this rank is likely to find a core that no rank uses.</summary>
    public bool HasSpareCore => Environment.ProcessorCount > 1 && Machine.Current.Cores > HostRanks;

    /// <summary>Whether a long wait may sleep, because messages move without being polled.</summary>
    public abstract bool MaySleep { get; }

    /// <summary>Whether the program is known to have a window for one-sided calls, which stall while this rank sleeps.</summary>
    public virtual bool HasWindows() => false;

    /// <summary>Whether a send of this rank needs it to keep polling.</summary>
    public virtual bool IsSending => false;

    public abstract bool AllowsBackgroundThread { get; }

    /// <summary>Why no operation can succeed any more, if so.</summary>
    public abstract Exception? Failure { get; }

    /// <summary>Whether a call of this rank was refused because it overlapped another, so that it may be a call short.</summary>
    public bool HasRefusedCall { get; set; }

    /// <summary>Starts a send. Messages with the same ranks and tag match in order.</summary>
    public abstract void Send(Transfer transfer, byte* data, int bytes, int peer, int tag);

    public abstract void Receive(Transfer transfer, byte* data, int bytes, int peer, int tag);

    /// <summary>Whether a transfer has ended, or was never started.</summary>
    public abstract bool Test(Transfer transfer);

    /// <summary>Whether a message with this tag may be waiting for a receive.</summary>
    public virtual bool MayHaveMessage(int tag) => true;

    /// <summary>Withdraws a transfer, if it is pending, because of a failure.</summary>
    public abstract void Abandon(Transfer transfer, Exception cause);

    /// <summary>Tells ranks on other nodes which rank of a group has failed.</summary>
    public abstract void Announce(long group, int failedRank, IEnumerable<int> peers);

    /// <summary>The rank that was announced to have failed in a group, if any.</summary>
    public abstract int? FailedRank(long group);

    /// <summary>Throws if a rank's body has thrown, where <see cref="Failure"/> cannot know that without asking.</summary>
    public virtual void ThrowIfJobFailed() { }

    /// <summary>Whether a rank that has been awaited for some time has returned from its program.</summary>
    public abstract bool HasLeft(int rank, TimeSpan waited);

    /// <summary>The <see cref="HasRefusedCall"/> of a rank that <see cref="HasLeft"/>.</summary>
    public abstract bool LeftAfterRefusedCall(int rank);

    /// <summary>Keeps messages moving while the rank waits for something else.</summary>
    public virtual void PollNetwork(bool isUrgent = false) { }

    /// <summary>Follows a blocking call. A rank that always comes last never waits, and its peers may need it to turn MPI's progress.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void NoteCall()
    {
        // From cold caches even a look at the clock is dear.
        const int CallsBetweenLooks = 4;
        if ((++CallsSinceTurn & (CallsBetweenLooks - 1)) == 0)
        {
            ServeHost();
        }
    }

    /// <summary>Copies from an address in another rank's process. Only for <see cref="Access.SingleCopy"/>.</summary>
    public virtual void Pull(int peer, byte* target, byte* source, long bytes) => throw new NotSupportedException();

    /// <summary>Notes that a rank still cannot move. If that is certain of all members that still run, says what each is doing.</summary>
    public virtual string? Stuck(long group, int rank, int[] members, IWaiter operation) => null;

    public virtual void Unstuck(long group, int rank) { }

    /// <summary>The blocking calls since MPI's progress engine was last turned.</summary>
    protected int CallsSinceTurn { get; set; }

    protected virtual void ServeHost() { }
}
