using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>One send: its envelope, and the parts of a payload that is not inline.</summary>
/// <param name="engine">The sending rank.</param>
/// <param name="inlineBytes">The longest inline payload that it will be given.</param>
internal sealed unsafe class Outgoing(Engine engine, int inlineBytes)
{
    /// <summary>A receiver that is waiting gets this long to copy a payload straight from the sender's buffer.</summary>
    private static readonly long DirectCopyTicks = Stopwatch.Frequency / 250_000;

    private readonly byte[] packet = GC.AllocateUninitializedArray<byte>(sizeof(Envelope) + inlineBytes, pinned: true);
    private readonly Transfer header = new() { MayBuffer = true };
    private readonly Transfer part = new();
    private Envelope envelope;
    private byte* payload;
    private int peer;
    private bool holdsTag;
    private long bufferAt;

    /// <summary>The bytes that a transfer has been started for.</summary>
    public long Offered { get; private set; }

    /// <summary>With <paramref name="mayBuffer"/>, an eager payload is copied aside if its receiver is not there.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Start(in Envelope addressed, byte* data, int destination, bool mayBuffer)
    {
        envelope = addressed;
        payload = data;
        peer = destination;
        byte* start = (byte*)Unsafe.AsPointer(ref packet[0]);
        if (envelope.IsInline)
        {
            *(Envelope*)start = envelope;
            Bytes.Copy(start + sizeof(Envelope), data, envelope.Bytes);
            engine.Send(header, start, sizeof(Envelope) + (int)envelope.Bytes, peer, TagPool.EnvelopeTag);
            return;
        }

        envelope.PayloadTag = engine.Tags.TakePayloadTag();
        holdsTag = true;
        *(Envelope*)start = envelope;
        engine.Send(header, start, sizeof(Envelope), peer, TagPool.EnvelopeTag);

        // Eager payloads are received in the order sent. Any other must keep its tag until its receive has been posted.
        part.IsSynchronous = !envelope.IsEager;
        Offered = 0;
        OfferPart();
        bufferAt = mayBuffer && envelope.IsEager ? Stopwatch.GetTimestamp() + DirectCopyTicks : long.MaxValue;
    }

    /// <summary>Whether the sender's buffer is free again.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryFinish()
    {
        if (!engine.Test(header))
        {
            return false;
        }

        if (!holdsTag)
        {
            return true;
        }

        if (bufferAt != long.MaxValue && Stopwatch.GetTimestamp() >= bufferAt)
        {
            engine.Buffer(part, evenIfFull: false);
        }

        while (engine.Test(part))
        {
            if (Offered == envelope.Bytes)
            {
                engine.Tags.ReturnPayloadTag(envelope.PayloadTag);
                holdsTag = false;
                return true;
            }

            OfferPart();
        }

        return false;
    }

    /// <summary>The tag is never used again, since the receiver may yet ask for it.</summary>
    public void Abandon(Exception cause)
    {
        // The receiver's other messages would wait for ever behind an envelope whose eager payload had been withdrawn.
        if (holdsTag && envelope.IsEager)
        {
            engine.Buffer(part, evenIfFull: true);
        }

        holdsTag = false;
        engine.Abandon(header, cause);
        engine.Abandon(part, cause);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void OfferPart()
    {
        int bytes = (int)Math.Min(envelope.Bytes - Offered, Envelope.LongestPart);
        engine.Send(part, payload + Offered, bytes, peer, envelope.PayloadTag);
        Offered += bytes;
    }
}
