using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>
/// Brings a rank's messages and receives together. It keeps copies of early messages up to a budget, and past that leaves
/// offered ones with their senders, who then wait. Its <see cref="Router"/> locks it.
/// </summary>
/// <param name="ended">Takes the requests whose receives have ended.</param>
internal sealed unsafe class Matcher(Queue<StartedMessage> ended)
{
    public const long BudgetBytes = 16 << 20;

    private const int FewestSpare = 32;
    private const int MostSpare = 1024;

    private readonly Dictionary<long, Inbox> inboxes = [];
    private readonly Stack<Arrival> spare = new(2 * FewestSpare);
    private readonly LinkedList<Arrival> held = [];
    private Inbox? latest;
    private long copiedBytes;
    private int unmatched;

    /// <summary>The receives that have not ended.</summary>
    public int Receives { get; private set; }

    /// <summary>The unmatched receives whose message may come from another node.</summary>
    public int RemoteReceives { get; private set; }

    /// <summary>Whether a receive has matched a message whose payload is still coming.</summary>
    public bool IsFetching => Receives > unmatched;

    public bool IsFull => copiedBytes >= BudgetBytes;

    public bool HoldsOffers => held.Count > 0;

    /// <summary>Whether a message comes early depends on timing, so a program that is warm may not have seen one yet.</summary>
    public void WarmUp()
    {
        while (spare.Count < FewestSpare)
        {
            spare.Push(new Arrival());
        }
    }

    public void Open(Inbox inbox) => inboxes.Add(inbox.Context, inbox);

    /// <summary>Drops the inbox's messages, and those that come for it later.</summary>
    public void Close(Inbox inbox)
    {
        inboxes.Remove(inbox.Context);
        latest = null;
        foreach (Arrival message in inbox.Messages)
        {
            inbox.Remove(message);
            if (message.Held is not null)
            {
                FetchCopy(message);
            }
            else if (message.IsFetched || message.Protocol == Protocol.Synchronous)
            {
                Recycle(message);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Post(Incoming receive)
    {
        Receives++;
        if (receive.Inbox.FindMessage(receive.Source, receive.Tag) is Arrival message)
        {
            receive.Inbox.Remove(message);
            Bind(message, receive);
            return;
        }

        receive.Inbox.Post(receive);
        unmatched++;
        RemoteReceives += receive.MayBeRemote ? 1 : 0;
    }

    /// <summary>Ends a receive that has no message yet, and says whether it was one.</summary>
    public bool TryCancel(Incoming receive)
    {
        if (!receive.IsQueued)
        {
            return false;
        }

        Unpost(receive);
        receive.IsCancelled = true;
        End(receive);
        return true;
    }

    /// <summary>Ends a receive however far it has got.</summary>
    public void Abandon(Incoming receive, Exception cause)
    {
        if (!TryCancel(receive) && receive.Pending is Arrival message)
        {
            message.Receive = null;
            if (message.Copy is null)
            {
                message.Inlet!.Abandon(message, cause);
            }

            End(receive);
        }
    }

    /// <summary>Takes in a message whose whole payload is at hand.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Deliver(in Envelope envelope, byte* payload)
    {
        Inbox? inbox = InboxOf(envelope.Context);
        if (inbox?.FindReceive(envelope) is Incoming receive)
        {
            RequestPool.FetchLaterOnes(receive, Receives);
            Unpost(receive);
            receive.Match(envelope);
            receive.Fill(payload);
            End(receive);
        }
        else if (inbox is not null)
        {
            KeepCopy(inbox, envelope, payload);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Arrival NewArrival(in Envelope envelope, Protocol protocol, IInlet? inlet)
    {
        Arrival message = spare.TryPop(out Arrival? used) ? used : new Arrival();
        message.Envelope = envelope;
        message.Protocol = protocol;
        message.Inlet = inlet;
        message.Moved = 0;
        message.IsFetched = false;
        return message;
    }

    /// <summary>Takes in a message whose payload its inlet has to fetch. It is matched now, which keeps its sender's order.</summary>
    public void Announce(Arrival message)
    {
        Inbox? inbox = InboxOf(message.Envelope.Context);
        if (inbox?.FindReceive(message.Envelope) is Incoming receive)
        {
            Unpost(receive);
            Bind(message, receive);
            return;
        }

        inbox?.Keep(message);
        if (message.Protocol == Protocol.Offered && inbox is not null && IsFull)
        {
            message.Held = held.AddLast(message);
        }
        else if (message.Protocol != Protocol.Synchronous)
        {
            FetchCopy(message);
        }
    }

    /// <summary>Gives the message a target of our own, from which a receive gets it in the end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MakeCopy(Arrival message)
    {
        message.Target = message.Copy = (byte*)NativeMemory.Alloc((nuint)message.Envelope.Bytes);
        copiedBytes += message.Envelope.Weight;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Fetched(Arrival message)
    {
        message.IsFetched = true;
        if (message.Receive is Incoming receive)
        {
            if (message.Copy is not null)
            {
                receive.Fill(message.Copy);
            }

            End(receive);
        }

        if (!message.IsInInbox)
        {
            Recycle(message);
        }
    }

    /// <summary>Lets senders go on for whom there is room again.</summary>
    public void AdmitHeld()
    {
        while (held.First is not null && !IsFull)
        {
            FetchCopy(held.First.Value);
        }
    }

    /// <summary>Lets one sender go on past the budget, because the rank waits for a message that may come after the held one.</summary>
    public void AdmitOne(Inbox inbox, int source)
    {
        foreach (Arrival message in held)
        {
            if (
                message.Envelope.Context == inbox.Context
                && (source == Envelope.AnyRank || source == message.Envelope.Source)
            )
            {
                FetchCopy(message);
                return;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Inbox? InboxOf(long context) =>
        latest?.Context == context || inboxes.TryGetValue(context, out latest) ? latest : null;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Unpost(Incoming receive)
    {
        receive.Inbox.Remove(receive);
        unmatched--;
        RemoteReceives -= receive.MayBeRemote ? 1 : 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Bind(Arrival message, Incoming receive)
    {
        receive.Match(message.Envelope);
        receive.Pending = message;
        message.Receive = receive;
        if (message.IsFetched)
        {
            Fetched(message);
        }
        else if (message.Copy is null)
        {
            Unhold(message);
            message.Target = receive.Pin();
            message.Inlet!.Fetch(message);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void KeepCopy(Inbox inbox, in Envelope envelope, byte* payload)
    {
        Arrival message = NewArrival(envelope, Protocol.Eager, inlet: null);
        MakeCopy(message);
        Bytes.Copy(message.Copy, payload, envelope.Bytes);
        message.IsFetched = true;
        inbox.Keep(message);
    }

    private void FetchCopy(Arrival message)
    {
        Debug.Assert(message.Envelope.Bytes <= Transfer.LongestBuffered, "Longer messages are synchronous.");
        Unhold(message);
        MakeCopy(message);
        message.Inlet!.Fetch(message);
    }

    private void Unhold(Arrival message)
    {
        if (message.Held is not null)
        {
            held.Remove(message.Held);
            message.Held = null;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void End(Incoming receive)
    {
        Receives--;
        receive.ReleaseBuffer();
        if (receive.Request is StartedMessage request)
        {
            ended.Enqueue(request);
        }

        receive.HasEnded = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Recycle(Arrival message)
    {
        if (message.Copy is not null)
        {
            NativeMemory.Free(message.Copy);
            copiedBytes -= message.Envelope.Weight;
        }

        message.Copy = null;
        message.Receive = null;
        if (spare.Count < MostSpare)
        {
            spare.Push(message);
        }
    }
}
