using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Engines.Mpi;

/// <summary>A rank that is an MPI process. All its messages travel on one private communicator.</summary>
internal sealed unsafe partial class MpiEngine : Engine
{
    /// <summary>The largest job that <c>scripts/check-scale</c> tries. As in the drop-in's <c>obstacles.c</c>.</summary>
    private const int MostRanks = 131_072;

    private static readonly Lock ProcessGate = new();

    private readonly MpiLibrary mpi;
    private readonly FailureNotices notices;
    private readonly HostSurvey survey;
    private readonly ExitProtocol? exitProtocol;
    private readonly IdleReceive? idleReceive;

    /// <summary>Lets threads take turns, unless MPI does that itself.</summary>
    private readonly Lock? gate;

    /// <summary>Null unless the library yields in every poll. Our waits yield by themselves, so that is off during our calls.</summary>
    private readonly bool* libraryYields;

    private volatile Exception? failure;
    private bool hasAbandoned;
    private nint synchronousSend;

    // These only pace the waiting, so races on them are harmless.
    private int pending;
    private int sending;
    private int pollsSkipped;
    private long lastTurn;

    /// <summary>Collective over <paramref name="parent"/>. Bad settings make it throw on every rank.</summary>
    /// <param name="parent">The ranks of the engine.</param>
    /// <param name="ownsMpi">Whether Tutti initialised MPI, so that no one else calls it.</param>
    /// <param name="exitsTogether">Whether this is <c>World.Run</c>, in which every rank ends with <see cref="AwaitExit"/>.</param>
    /// <param name="capture">Gives rank 0's settings, in place of a plain <see cref="Settings.Capture(IReadOnlyDictionary{string, string})"/>.</param>
    public MpiEngine(MpiComm parent, bool ownsMpi, bool exitsTogether = false, Func<byte[]>? capture = null)
        : base(parent.Rank)
    {
        if (parent.Size > MostRanks)
        {
            throw new TuttiException(
                $"The MPI communicator has {parent.Size} ranks, and Tutti supports at most {MostRanks}. "
                    + "Start fewer, or give Communicator.FromMpi a part of them."
            );
        }

        mpi = parent.Mpi;
        IsGuest = !ownsMpi;
        Settings given = Settings.Read(parent.Broadcast(Rank == 0 ? capture?.Invoke() ?? Settings.Capture() : []));
        survey = HostSurvey.Take(parent, given, isWholeJob: parent.Size == new MpiComm(mpi, mpi.World).Size);
        Settings =
            survey.UsesTcp && given.Profile.Ports is null
                ? given with
                {
                    Profile = given.Profile.OverTcp(survey.Layout.SmallestNode, survey.IsOversubscribed),
                }
                : given;
        Comm = parent.Duplicate();
        Tags = new TagPool(Comm.HighestTag);
        ThreadLevel level = mpi.ThreadLevel;
        gate = level == ThreadLevel.Multiple ? null : ProcessGate;
        AllowsBackgroundThread = level >= (ownsMpi ? ThreadLevel.Serialized : ThreadLevel.Multiple);
        exitProtocol = exitsTogether ? new ExitProtocol(this) : null;
        libraryYields = mpi.YieldSwitch;
        idleReceive = IsGuest ? new IdleReceive(Comm, ExitProtocol.UnusedTag) : null;
        notices = new FailureNotices(this);
    }

    public MpiComm Comm { get; }

    public HostSurvey Survey => survey;

    public JobFailure? JobFailure => exitProtocol?.Failure;

    /// <summary>Whether the user's buffers are a native program's, which MPI could have been given as they are.</summary>
    public bool HasNativeBuffers { get; init; }

    public override Layout Layout => survey.Layout;

    public override Settings Settings { get; }

    public override Arena Arena => survey.Arena;

    public override bool HasLimitedMemory => survey.HasLimitedMemory;

    public override int HostRanks => survey.HostRanks;

    public override TagPool Tags { get; }

    public override Access Access => survey.Access;

    public override bool IsProcess => true;

    public override bool IsGuest { get; }

    public override CoreSharing CoreSharing => survey.CoreSharing;

    public override bool MaySleep => false;

    public override bool IsSending => sending > 0;

    public override bool AllowsBackgroundThread { get; }

    public override Exception? Failure => failure;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Send(Transfer transfer, byte* data, int bytes, int peer, int tag) =>
        Start(transfer, receives: false, data, bytes, peer, tag);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Receive(Transfer transfer, byte* data, int bytes, int peer, int tag) =>
        Start(transfer, receives: true, data, bytes, peer, tag);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override bool Test(Transfer transfer)
    {
        if (!transfer.IsPending || failure is not null)
        {
            return !transfer.IsPending;
        }

        Status status;
        nint request = transfer.Request;
        int ended = 0;
        int moved = transfer.Bytes;
        Enter();
        int outcome = mpi.Test(&request, &ended, (int*)&status);
        if (outcome == 0 && ended != 0 && transfer.IsReceive)
        {
            outcome = mpi.GetCount((int*)&status, mpi.Byte, &moved);
        }

        Exit();
        if (outcome == 0 && ended == 0)
        {
            pollsSkipped = -1;
            return false;
        }

        pending--;
        sending -= transfer.IsReceive ? 0 : 1;
        transfer.Moved = outcome == 0 ? moved : Transfer.Truncated;
        if (transfer.Bounce is not null)
        {
            EndBounce(transfer);
        }

        transfer.IsPending = false;
        if (outcome != 0 && !mpi.IsTruncation(outcome))
        {
            mpi.Check(outcome, $"Test for a message {(transfer.IsReceive ? "from" : "to")} rank {transfer.Peer}");
        }

        return true;
    }

    /// <summary>Blocks for a short message whose other end is known to be under way.</summary>
    public void Finish(Transfer transfer)
    {
        while (!Test(transfer))
        {
            Thread.Yield();
        }
    }

    public override void Announce(long group, int failedRank, IEnumerable<int> peers)
    {
        try
        {
            notices.Send(group, failedRank, peers);
        }
        catch (TuttiException)
        {
            // The first failure is the one to report.
        }
    }

    public override int? FailedRank(long group) => notices.FailedRank(group);

    /// <summary>The rank whose message with this tag is waiting, or null.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int? Probe(int tag)
    {
        Status status;
        int found = 0;
        if (failure is null)
        {
            Enter();
            _ = mpi.Iprobe(mpi.AnySource, tag, Comm.Handle, &found, (int*)&status);
            Exit();
        }

        return found != 0 ? mpi.SourceOf((int*)&status) : null;
    }

    public override bool MayHaveMessage(int tag) => Probe(tag) is not null;

    public override void Abandon(Transfer transfer, Exception cause)
    {
        if (!transfer.IsPending || failure is not null)
        {
            return;
        }

        if (transfer.IsReceive)
        {
            var cancel = (delegate* unmanaged<nint*, int>)mpi.Function("Cancel");
            nint request = transfer.Request;
            Enter();
            _ = cancel(&request);
            Exit();
        }

        bool isHarmless = transfer.IsInArena || transfer.Bounce is not null;
        isHarmless |= !transfer.IsReceive && JobFailure?.HasFailed(transfer.Peer) == true;
        try
        {
            // Sends cannot be cancelled, nor can receives that have begun. One in the arena does no harm, since a failed
            // lane is never freed, nor does one on a copy. One in a user's buffer would outlast its pin, and its peer could
            // still fetch whatever the buffer holds by then, so the job must end.
            long until = Environment.TickCount64 + (isHarmless ? 0 : 200);
            while (!Test(transfer) && Environment.TickCount64 < until)
            {
                Thread.Yield();
            }
        }
        catch (TuttiException)
        {
            // It has ended, which is all that was wanted.
        }

        hasAbandoned |= transfer.IsPending;
        if (transfer.IsPending && transfer.Bounce is not null)
        {
            transfer.Data = null;
        }

        if (transfer.IsPending && !isHarmless)
        {
            Diagnostics.WriteError(
                $"tutti: rank {Rank} failed: {cause.Message} MPI cannot withdraw its message {(transfer.IsReceive ? "from" : "to")} rank {transfer.Peer}, so the job ends."
            );
            mpi.Abort(1);
        }
    }

    public override void ThrowIfJobFailed() => JobFailure?.ThrowIfAnnounced();

    public override bool HasLeft(int rank, TimeSpan waited) => exitProtocol?.HasLeft(rank, waited) ?? false;

    public override bool LeftAfterRefusedCall(int rank) => exitProtocol?.LeftAfterRefusedCall(rank) ?? false;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Pull(int peer, byte* target, byte* source, long bytes)
    {
        if (!Posix.ReadProcess(survey.ProcessOf[peer], target, source, bytes))
        {
            throw new TuttiException($"Could not read the buffer of rank {peer}: {Posix.LastError}.");
        }
    }

    /// <summary>Waits for all ranks to get here, and tells those that wait for this one in vain.</summary>
    public void AwaitExit() => exitProtocol?.AwaitAll();

    /// <summary>Collective, as freeing a communicator is.</summary>
    public void Close()
    {
        StopServing();
        if (!hasAbandoned)
        {
            // Takes in the notices that no one needed.
            _ = notices.FailedRank(0);
            Comm.Free();
            Arena.Close();
        }

        failure = new TuttiException("The communicator's engine has been closed.");
    }

    /// <summary>
    /// The garbage collector replaces pages in a way that MPI libraries do not notice, and an RDMA network would go on
    /// using the old ones. So MPI gets a copy of what may lie in the managed heap, in memory from <c>malloc</c>.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static byte* BeginBounce(Transfer transfer, bool receives, byte* data, int bytes)
    {
        transfer.Bounce = (byte*)NativeMemory.Alloc((nuint)bytes);
        if (!receives)
        {
            Bytes.Copy(transfer.Bounce, data, bytes);
        }

        return transfer.Bounce;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void EndBounce(Transfer transfer)
    {
        if (transfer.IsReceive && transfer.Data is not null)
        {
            Bytes.Copy(transfer.Data, transfer.Bounce, transfer.Moved == Transfer.Truncated ? 0 : transfer.Moved);
        }

        NativeMemory.Free(transfer.Bounce);
        transfer.Bounce = null;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Start(Transfer transfer, bool receives, byte* data, int bytes, int peer, int tag)
    {
        if (failure is Exception closed)
        {
            throw new TuttiException(closed.Message, closed);
        }

        var start = receives ? mpi.Irecv : SendFunction(transfer);
        int partner = peer == Transfer.AnyPeer ? mpi.AnySource : peer;
        nint request = 0;
        bool bounces = !transfer.IsInArena && !HasNativeBuffers && !survey.UsesTcp;
        byte* seen = bounces ? BeginBounce(transfer, receives, data, bytes) : data;
        Enter();
        int outcome = start(seen, bytes, mpi.Byte, partner, tag, Comm.Handle, &request);
        Exit();
        if (outcome != 0)
        {
            mpi.Check(outcome, receives ? $"Irecv from rank {peer}" : $"Isend to rank {peer}");
        }

        pending++;
        sending += receives ? 0 : 1;
        transfer.Request = request;
        transfer.Open(receives, data, bytes, peer, tag);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int> SendFunction(Transfer transfer)
    {
        if (!transfer.IsSynchronous)
        {
            return mpi.Isend;
        }

        if (synchronousSend == 0)
        {
            synchronousSend = mpi.Function("Issend");
        }

        return (delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int>)synchronousSend;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Enter()
    {
        gate?.Enter();
        if (libraryYields is not null)
        {
            *libraryYields = false;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Exit()
    {
        if (libraryYields is not null)
        {
            *libraryYields = true;
        }

        gate?.Exit();
    }

    [InlineArray(MpiLibrary.StatusInts)]
    private struct Status
    {
        private int first;
    }
}
