using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>One receive: what it wants, and how far the message that it has matched has got.</summary>
internal sealed unsafe class Incoming(Engine engine)
{
    private readonly Transfer part = new();
    private byte* buffer;
    private Envelope envelope;
    private volatile bool isMatched;

    public int Source { get; private set; }

    public int Tag { get; private set; }

    public long RoomBytes { get; private set; }

    /// <summary>The bytes that have arrived, or that a transfer has been started for.</summary>
    public long Requested { get; private set; }

    public bool IsMatched => isMatched;

    public ref readonly Envelope Envelope => ref envelope;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Open(byte* data, long roomBytes, int source, int tag)
    {
        buffer = data;
        RoomBytes = roomBytes;
        Source = source;
        Tag = tag;
        Requested = 0;
        isMatched = false;
    }

    /// <summary>Called by whichever thread finds the match. A null <paramref name="payload"/> is still with the sender.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Accept(in Envelope matched, byte* payload)
    {
        envelope = matched;
        if (payload is null)
        {
            RequestPart();
        }
        else
        {
            Bytes.Copy(buffer, payload, matched.Bytes <= RoomBytes ? matched.Bytes : 0);
            Requested = matched.Bytes;
        }

        isMatched = true;
    }

    /// <summary>Whether the matched message has arrived, or has been cut off because it does not fit.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryFinish()
    {
        while (engine.Test(part))
        {
            if (Requested >= envelope.Bytes || envelope.Bytes > RoomBytes)
            {
                return true;
            }

            RequestPart();
        }

        return false;
    }

    /// <summary>Says whether it did so cleanly: an eager payload that is left behind would pass for a later message's.</summary>
    public bool Abandon(Exception cause)
    {
        const long PatienceMilliseconds = 2000;
        bool isEager = isMatched && envelope.IsEager;
        long until = Environment.TickCount64 + PatienceMilliseconds;
        while (isEager && !engine.Test(part) && Environment.TickCount64 < until)
        {
            Thread.Yield();
        }

        bool isClean = !isEager || !part.IsPending;
        engine.Abandon(part, cause);
        return isClean;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RequestPart()
    {
        // A message that does not fit is received too, and truncated, which lets its sender go on.
        long wanted = Math.Min(envelope.Bytes, RoomBytes) - Requested;
        int bytes = (int)Math.Min(wanted, Envelope.LongestPart);
        engine.Receive(part, buffer + Requested, bytes, envelope.Sender, envelope.PayloadTag);
        Requested += bytes;
    }
}
