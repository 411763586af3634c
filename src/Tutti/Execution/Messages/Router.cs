using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>
/// Takes in a rank's envelopes, which all come on one tag and so in each sender's order, and matches them in the inbox of
/// their communicator. It works only while one of the rank's receives or probes polls it. Any thread may call it.
/// </summary>
internal sealed unsafe class Router(Engine engine)
{
    /// <summary>Counts over the whole process, because MPI may hand a later engine what an earlier one left unreceived.</summary>
    private static long contexts;

    private readonly Lock gate = new();
    private readonly Dictionary<long, Inbox> inboxes = [];
    private readonly Transfer envelopeTransfer = new();
    private readonly Transfer payloadTransfer = new() { IsInArena = true };
    private byte* arrived;
    private bool isListening;

    /// <summary>An early message whose payload is still coming. Later envelopes wait for it, which keeps their order.</summary>
    private EarlyMessage* incomplete;

    /// <summary>What made the rank give up in the middle of an eager payload.</summary>
    private Exception? failure;

    private bool isClosed;

    public Inbox OpenInbox()
    {
        var inbox = new Inbox(Interlocked.Increment(ref contexts));
        lock (gate)
        {
            inboxes.Add(inbox.Context, inbox);
        }

        return inbox;
    }

    /// <summary>Drops the inbox's messages, and those that come for it later.</summary>
    public void Close(Inbox inbox)
    {
        lock (gate)
        {
            inboxes.Remove(inbox.Context);
            inbox.Clear();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Post(Inbox inbox, Incoming receive)
    {
        lock (gate)
        {
            EarlyMessage* message = inbox.Find(receive.Source, receive.Tag, removes: true);
            if (message is null)
            {
                inbox.Post(receive);
            }
            else
            {
                Deliver(message, receive);
            }
        }
    }

    public void Withdraw(Inbox inbox, Incoming receive, Exception cause)
    {
        lock (gate)
        {
            inbox.Withdraw(receive);
            if (!receive.Abandon(cause))
            {
                failure = cause;
            }
        }
    }

    /// <summary>Takes in what has come until a receive is matched, and says whether it is.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryMatch(Incoming receive)
    {
        lock (gate)
        {
            while (!receive.IsMatched)
            {
                if (!TakeIn())
                {
                    return false;
                }
            }

            return true;
        }
    }

    /// <summary>Looks for a message that no receive has matched, and leaves it there.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryPeek(Inbox inbox, int source, int tag, out Envelope envelope)
    {
        // A batch between two searches keeps a long queue from being searched once for each of its messages.
        const int Batch = 64;
        lock (gate)
        {
            EarlyMessage* message = inbox.Find(source, tag, removes: false);
            int batch = 1;
            while (message is null && TakeInUpTo(batch))
            {
                message = inbox.Find(source, tag, removes: false);
                batch = Batch;
            }

            envelope = message is null ? default : message->Envelope;
            return message is not null;
        }
    }

    /// <summary>Comes after all inboxes have been closed, and before the engine is.</summary>
    public void Close()
    {
        lock (gate)
        {
            if (isClosed)
            {
                return;
            }

            isClosed = true;
            if (arrived is not null)
            {
                var cause = new ObjectDisposedException(nameof(Communicator));
                Release(envelopeTransfer, arrived, cause);
                Release(payloadTransfer, incomplete, cause);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Deliver(EarlyMessage* message, Incoming receive)
    {
        receive.Accept(message->Envelope, message->Envelope.IsEager ? EarlyMessage.PayloadOf(message) : null);
        NativeMemory.Free(message);
    }

    private void Release(Transfer transfer, void* buffer, Exception cause)
    {
        if (transfer.IsPending)
        {
            engine.Abandon(transfer, cause);
        }

        // MPI may still write to the buffer of a transfer that it could not cancel.
        if (!transfer.IsPending)
        {
            NativeMemory.Free(buffer);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TakeInUpTo(int most)
    {
        int taken = 0;
        while (taken < most && TakeIn())
        {
            taken++;
        }

        return taken > 0;
    }

    /// <summary>Takes one step, and says whether there was one to take.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TakeIn()
    {
        if (isClosed)
        {
            return false;
        }

        if (failure is not null)
        {
            throw new TuttiException(
                $"No message can be received after an earlier failure: {failure.Message}",
                failure
            );
        }

        if (incomplete is not null)
        {
            return TryCompleteEarlyMessage();
        }

        if (!isListening)
        {
            Listen();
        }

        if (!engine.Test(envelopeTransfer))
        {
            return false;
        }

        isListening = false;
        Route(*(Envelope*)arrived, arrived + sizeof(Envelope));
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Listen()
    {
        int bytes = sizeof(Envelope) + Envelope.LongestInline;
        if (arrived is null)
        {
            arrived = (byte*)NativeMemory.Alloc((nuint)bytes);
        }

        engine.Receive(envelopeTransfer, arrived, bytes, Transfer.AnyPeer, TagPool.EnvelopeTag);
        isListening = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Route(in Envelope envelope, byte* inline)
    {
        inboxes.TryGetValue(envelope.Context, out Inbox? inbox);
        if (inbox?.TakeReceive(envelope) is Incoming receive)
        {
            receive.Accept(envelope, envelope.IsInline ? inline : null);
            return;
        }

        EarlyMessage* message = EarlyMessage.Allocate(envelope);
        byte* payload = EarlyMessage.PayloadOf(message);
        if (envelope.IsInline)
        {
            Bytes.Copy(payload, inline, envelope.Bytes);
        }
        else if (envelope.IsEager)
        {
            engine.Receive(payloadTransfer, payload, (int)envelope.Bytes, envelope.Sender, envelope.PayloadTag);
            incomplete = message;
            return;
        }

        KeepOrDrop(inbox, message);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryCompleteEarlyMessage()
    {
        if (!engine.Test(payloadTransfer))
        {
            return false;
        }

        EarlyMessage* message = incomplete;
        incomplete = null;
        inboxes.TryGetValue(message->Envelope.Context, out Inbox? inbox);
        if (inbox?.TakeReceive(message->Envelope) is Incoming receive)
        {
            Deliver(message, receive);
        }
        else
        {
            KeepOrDrop(inbox, message);
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void KeepOrDrop(Inbox? inbox, EarlyMessage* message)
    {
        if (inbox is null)
        {
            NativeMemory.Free(message);
        }
        else
        {
            inbox.Keep(message);
        }
    }
}
