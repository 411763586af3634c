using System.Runtime.CompilerServices;

namespace Tutti.Execution.Messages;

/// <summary>A send, a receive, both at once, or a probe. A communicator uses one for all its blocking calls.</summary>
/// <param name="endpoint">The communicator.</param>
/// <param name="inlineBytes">The longest inline payload that it will send, or null if it never sends.</param>
internal sealed unsafe class MessageOperation(Endpoint endpoint, int? inlineBytes) : Operation(endpoint.Group)
{
    private readonly Outgoing? outgoing = inlineBytes is int bytes ? new(endpoint.Group.Engine, bytes) : null;
    private readonly Incoming incoming = new(endpoint.Group.Engine);
    private string name = "";

    // The peers of the halves that have not ended, or NoRank.
    private int destination = Envelope.NoRank;
    private int source = Envelope.NoRank;

    private int probedTag;
    private bool isProbe;
    private int elementBytes;
    private Type? elementType;
    private long seenBytes;
    private long nextInquiry;

    public override string Name => name;

    /// <summary>The message that was received or found.</summary>
    public MessageStatus Status { get; private set; }

    /// <summary>Comes before the halves of each call are started.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Begin(string call)
    {
        Group.ThrowIfUnusable();
        name = call;
        isProbe = false;
        Status = new MessageStatus(Envelope.NoRank, Envelope.AnyTag, 0);
        Moves++;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void StartReceive<T>(T* data, int length, int from, int tag)
        where T : unmanaged
    {
        if (from == Envelope.NoRank)
        {
            return;
        }

        source = from;
        elementBytes = sizeof(T);
        elementType = typeof(T);
        incoming.Open((byte*)data, (long)length * sizeof(T), from, tag);
        try
        {
            endpoint.Router.Post(endpoint.Inbox, incoming);
        }
        catch (Exception failure)
        {
            GiveUp(failure);
            throw;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void StartSend(void* data, long bytes, int to, int tag, bool mayBuffer)
    {
        if (to == Envelope.NoRank)
        {
            return;
        }

        destination = to;
        var envelope = new Envelope
        {
            Context = endpoint.Contexts[to],
            Bytes = bytes,
            Source = Group.Rank,
            Tag = tag,
            Sender = Group.Engine.Rank,
        };
        try
        {
            outgoing!.Start(envelope, (byte*)data, Group.Members[to], mayBuffer);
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
        probedTag = tag;
    }

    /// <summary>Probes once. Finding nothing is no wait, so it cannot time out, but it does report a peer's failure.</summary>
    public bool TryProbe(int from, int tag)
    {
        const long InquiryMilliseconds = 25;
        StartProbe(from, tag);
        if (TryAdvance(spins: false))
        {
            return true;
        }

        source = Envelope.NoRank;
        Group.ThrowIfFailed();
        if (Environment.TickCount64 >= nextInquiry)
        {
            nextInquiry = Environment.TickCount64 + InquiryMilliseconds;
            Group.ThrowIfFailedElsewhere();
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins)
    {
        if (destination != Envelope.NoRank && outgoing!.TryFinish())
        {
            destination = Envelope.NoRank;
        }

        if (source != Envelope.NoRank && (isProbe ? TryFind() : TryReceive()))
        {
            source = Envelope.NoRank;
        }

        long movedBytes = incoming.Requested + (outgoing?.Offered ?? 0);
        if (movedBytes != seenBytes)
        {
            seenBytes = movedBytes;
            Moves++;
        }

        return destination == Envelope.NoRank && source == Envelope.NoRank;
    }

    protected override int Awaited(Span<int> ranks)
    {
        int count = 0;
        if (source != Envelope.NoRank)
        {
            ranks[count++] = source == Envelope.AnyRank ? PossibleSource() : source;
        }

        if (destination != Envelope.NoRank)
        {
            ranks[count++] = destination;
        }

        return count;
    }

    protected override void Abandon(Exception cause)
    {
        endpoint.Router.Withdraw(endpoint.Inbox, incoming, cause);
        outgoing?.Abandon(cause);
    }

    /// <summary>A receive from any rank is in vain only when all others have left, so this names one that has not, if it can.</summary>
    private int PossibleSource()
    {
        if (!isProbe && incoming.IsMatched)
        {
            return incoming.Envelope.Source;
        }

        int candidate = Group.Rank;
        for (int distance = 1; distance < Group.Size; distance++)
        {
            candidate = (Group.Rank + distance) % Group.Size;
            if (!Group.Engine.HasLeft(Group.Members[candidate], TimeSpan.Zero))
            {
                break;
            }
        }

        return candidate;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryFind()
    {
        if (!endpoint.Router.TryPeek(endpoint.Inbox, source, probedTag, out Envelope found))
        {
            return false;
        }

        Status = new MessageStatus(found.Source, found.Tag, found.Bytes);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryReceive()
    {
        if (!(incoming.IsMatched || endpoint.Router.TryMatch(incoming)) || !incoming.TryFinish())
        {
            return false;
        }

        ref readonly Envelope got = ref incoming.Envelope;
        if (got.Bytes > incoming.RoomBytes || got.Bytes % elementBytes != 0)
        {
            throw Misfit(got);
        }

        Status = new MessageStatus(got.Source, got.Tag, got.Bytes);
        return true;
    }

    private TuttiException Misfit(in Envelope got) =>
        new(
            got.Bytes % elementBytes == 0
                ? $"The message from rank {got.Source} is longer than the {incoming.RoomBytes / elementBytes} elements that rank {Group.Rank} has room for."
                : $"The message from rank {got.Source} is not a whole number of elements of type {elementType}."
        );
}
