using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Execution.Messages;

/// <summary>A message that came before its receive. It lies in native memory, with an eager payload right behind it.</summary>
internal unsafe struct EarlyMessage
{
    public EarlyMessage* Next;
    public Envelope Envelope;

    public static EarlyMessage* Allocate(in Envelope envelope)
    {
        long payloadBytes = envelope.IsEager ? envelope.Bytes : 0;
        var message = (EarlyMessage*)NativeMemory.Alloc((nuint)(sizeof(EarlyMessage) + payloadBytes));
        message->Next = null;
        message->Envelope = envelope;
        return message;
    }

    public static byte* PayloadOf(EarlyMessage* message) => (byte*)(message + 1);
}

/// <summary>One communicator's unmatched receives and unmatched messages, each oldest first. Its <see cref="Router"/> locks it.</summary>
internal sealed unsafe class Inbox(long context)
{
    private List<Incoming>? posted;
    private EarlyMessage* first;
    private EarlyMessage* last;

    public long Context => context;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Post(Incoming receive) => (posted ??= []).Add(receive);

    public void Withdraw(Incoming receive) => posted?.Remove(receive);

    /// <summary>Removes and returns the oldest receive that wants a message.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Incoming? TakeReceive(in Envelope envelope)
    {
        for (int index = 0; index < posted?.Count; index++)
        {
            Incoming receive = posted[index];
            if (envelope.Matches(receive.Source, receive.Tag))
            {
                posted.RemoveAt(index);
                return receive;
            }
        }

        return null;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Keep(EarlyMessage* message)
    {
        if (last is null)
        {
            first = message;
        }
        else
        {
            last->Next = message;
        }

        last = message;
    }

    /// <summary>The oldest message that matches, or null. A caller that removes it must free it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public EarlyMessage* Find(int source, int tag, bool removes)
    {
        EarlyMessage* previous = null;
        EarlyMessage* message = first;
        while (message is not null && !message->Envelope.Matches(source, tag))
        {
            previous = message;
            message = message->Next;
        }

        if (message is not null && removes)
        {
            Unlink(message, previous);
        }

        return message;
    }

    public void Clear()
    {
        posted = null;
        while (first is not null)
        {
            EarlyMessage* message = first;
            Unlink(message, null);
            NativeMemory.Free(message);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Unlink(EarlyMessage* message, EarlyMessage* previous)
    {
        if (previous is null)
        {
            first = message->Next;
        }
        else
        {
            previous->Next = message->Next;
        }

        if (last == message)
        {
            last = previous;
        }
    }
}
