using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>
/// What precedes each of the user's messages. MPI promises only 15 bits of tag, and all of a rank's communicators share
/// one of MPI's, so Tutti matches on this instead. A short payload follows in the same transfer, and any other in its own.
/// </summary>
internal struct Envelope
{
    public const int NoRank = -1;
    public const int AnyRank = int.MinValue;
    public const int AnyTag = int.MinValue + 1;

    /// <summary>Copying this much twice takes less time than a second transfer.</summary>
    public const int LongestInline = 2048;

    /// <summary>MPI counts in 32 bits, so a longer payload goes in parts.</summary>
    public const int LongestPart = 1 << 30;

    /// <summary>The number that the receiving process gave the communicator. It never gives it to another.</summary>
    public long Context;

    public long Bytes;

    /// <summary>The sender's rank in the communicator.</summary>
    public int Source;

    public int Tag;

    /// <summary>The sender's rank in the engine.</summary>
    public int Sender;

    /// <summary>The engine's tag of a payload that is not inline. The sender chooses it.</summary>
    public int PayloadTag;

    public readonly bool IsInline => Bytes <= LongestInline;

    /// <summary>Whether the receiver takes the payload in as soon as it sees the envelope, with or without a receive for it.</summary>
    public readonly bool IsEager => Bytes <= Transfer.LongestBuffered;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool Matches(int source, int tag) =>
        (source == AnyRank || source == Source) && (tag == AnyTag || tag == Tag);
}
