using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Tutti.Execution.Messages;

/// <summary>
/// Waits for a send, a receive, both at once, or a probe, while the <see cref="Router"/> moves them. A communicator uses
/// one for all its blocking calls.
/// </summary>
/// <param name="endpoint">The communicator.</param>
/// <param name="outgoing">Null if it never sends.</param>
/// <param name="incoming">Null if it never receives.</param>
internal sealed unsafe partial class MessageOperation(Endpoint endpoint, Outgoing? outgoing, Incoming? incoming)
    : Operation(endpoint.Group)
{
    /// <summary>Polls before a wait starts to read clocks and to look after other things: some microseconds.</summary>
    private const int QuickPolls = 256;

    private const long Never = long.MaxValue;

    private string name = "";

    // The peers of the halves that have not ended, or NoRank.
    private int destination = Envelope.NoRank;
    private int source = Envelope.NoRank;

    private int wantedTag;
    private bool isProbe;
    private int elementBytes;
    private Type? elementType;
    private long seenMoves;
    private long nextAdmission;
    private long deadline = Never;

    public override string Name => name;

    public override bool MayGiveUp => IsLimited;

    /// <summary>The message that was received or found.</summary>
    public MessageStatus Status => new(incoming!.Envelope.Source, incoming.Envelope.Tag, incoming.Envelope.Bytes);

    public bool Receives => incoming is not null;

    /// <summary>Where the next receive puts its message.</summary>
    public Incoming Incoming => incoming!;

    /// <summary>Whether the receive ended without a message, which does the communicator no harm.</summary>
    public bool IsCancelled { get; private set; }

    /// <summary>Cancels this receive alone.</summary>
    public CancellationToken Token { get; private set; }

    /// <summary>Whether the rank does nothing but wait for it.</summary>
    public bool IsAttended { get; set; }

    /// <summary>Whether the program has tested or awaited it.</summary>
    public bool IsAskedFor { get; set; }

    private bool IsLimited
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => deadline != Never || Token.CanBeCanceled;
    }

    private bool HaveHalvesEnded =>
        (destination == Envelope.NoRank || outgoing!.HasEnded) && (source == Envelope.NoRank || incoming!.HasEnded);

    /// <summary>Comes before the halves of each call are started.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(string call)
    {
        Group.ThrowIfUnusable();
        name = call;
        isProbe = false;
        IsCancelled = false;
        deadline = Never;
        Token = default;
        incoming?.Envelope = new Envelope { Source = Envelope.NoRank, Tag = Envelope.AnyTag };
        Moves++;
    }

    /// <summary>Lets the receive end without a message, as long as it has matched none.</summary>
    public void Limit(TimeSpan timeout, CancellationToken token)
    {
        Token = token;
        double ticks = timeout.TotalSeconds * Stopwatch.Frequency;
        deadline =
            timeout == Timeout.InfiniteTimeSpan ? Never : Stopwatch.GetTimestamp() + (long)Math.Min(ticks, Never / 2);
    }

    /// <summary><see cref="Incoming"/> must have been given its buffer.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void StartReceive<T>(int from, int tag)
        where T : unmanaged
    {
        if (from == Envelope.NoRank)
        {
            incoming!.ReleaseBuffer();
            return;
        }

        source = from;
        wantedTag = tag;
        elementBytes = sizeof(T);
        elementType = typeof(T);
        try
        {
            endpoint.Post(incoming!, from, tag);
        }
        catch (Exception failure)
        {
            GiveUp(failure);
            throw;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void StartSend(void* data, long bytes, int to, int tag)
    {
        destination = to;
        try
        {
            endpoint.Start(outgoing!, data, bytes, to, tag);
        }
        catch (Exception failure)
        {
            GiveUp(failure);
            throw;
        }
    }

    public void StartProbe(int from, int tag)
    {
        isProbe = true;
        source = from;
        wantedTag = tag;
    }

    /// <summary>Blocks until the halves have ended.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run()
    {
        if (!IsLimited && Spin())
        {
            TryAdvance(spins: false);
            return;
        }

        Wait(default);
        if (IsCancelled)
        {
            Token.ThrowIfCancellationRequested();
            ThrowIfNoneCanCome();
        }
    }

    /// <summary>Polls for a moment, if this rank has a core to itself, and says whether the halves have ended.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Spin()
    {
        Router router = endpoint.Router;
        int polls = Group.Progress.MaySpin ? QuickPolls : 1;
        while (!HaveHalvesEnded)
        {
            if (polls-- == 0)
            {
                return false;
            }

            router.Poll();
            if (!HaveHalvesEnded)
            {
                WaitPolicy.Relax();
            }
        }

        return true;
    }

    /// <summary>Probes once. Finding nothing is no wait, so it cannot time out.</summary>
    public bool TryProbe(int from, int tag)
    {
        StartProbe(from, tag);
        if (TryAdvance(spins: false))
        {
            return true;
        }

        source = Envelope.NoRank;
        ThrowIfNoneCanCome();
        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins)
    {
        bool hasEnded = isProbe ? source == Envelope.NoRank || TryFind() : HaveHalvesEnded || TryMove();

        // A message that does not fit is reported even if the send of the same call never ends.
        if (!isProbe && source != Envelope.NoRank && incoming!.HasEnded)
        {
            EndReceive();
        }

        if (hasEnded)
        {
            source = destination = Envelope.NoRank;
        }
        else
        {
            NoteWaiting();
        }

        return hasEnded;
    }

    protected override void Abandon(Exception cause) => endpoint.Router.Abandon(outgoing, incoming, cause);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryMove()
    {
        if (IsAttended)
        {
            endpoint.Router.Poll();
        }

        if (IsLimited && (Token.IsCancellationRequested || Stopwatch.GetTimestamp() >= deadline))
        {
            endpoint.Router.TryCancel(incoming!);
        }

        return HaveHalvesEnded;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryFind()
    {
        Envelope? found = endpoint.Router.Peek(endpoint.Inbox, source, wantedTag);
        if (found is null && endpoint.Router.PollAll())
        {
            found = endpoint.Router.Peek(endpoint.Inbox, source, wantedTag);
        }

        incoming!.Envelope = found ?? incoming.Envelope;
        return found is not null;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EndReceive()
    {
        source = Envelope.NoRank;
        IsCancelled = incoming!.IsCancelled;
        if (IsCancelled)
        {
            return;
        }

        ref readonly Envelope got = ref incoming.Envelope;
        if (!incoming.Fits || got.Bytes % elementBytes != 0)
        {
            throw Misfit(got);
        }
    }

    private void NoteWaiting()
    {
        if (endpoint.Router.Failure is Exception cause)
        {
            throw new TuttiException($"No message can move after an earlier failure: {cause.Message}", cause);
        }

        long moves = (incoming?.Pending?.Moved ?? 0) + (destination == Envelope.NoRank ? 0 : outgoing!.Link!.Moves);
        if (moves != seenMoves)
        {
            seenMoves = moves;
            Moves++;
        }

        // A sender that is held back may have this message still to send. One that is not named may just be too fast.
        if (
            IsAttended
            && source != Envelope.NoRank
            && endpoint.Router.HoldsOffers
            && Environment.TickCount64 >= nextAdmission
        )
        {
            nextAdmission = Environment.TickCount64 + (source == Envelope.AnyRank ? 100 : 5);
            endpoint.Router.AdmitOne(endpoint.Inbox, source);
        }
    }
}
