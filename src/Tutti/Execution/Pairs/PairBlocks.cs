using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Execution.Pairs;

/// <summary>What a rank gives to one peer, or gets from it.</summary>
internal struct PairBlock
{
    public UserBuffer Buffer;
    public long Bytes;
    public int Peer;

    /// <summary>Once it is routed: its way through shared memory, if it has one.</summary>
    public PairLink? Link;

    /// <summary>Once it is routed: whether it travels as the engine's messages.</summary>
    public bool IsRemote;

    /// <summary>While it runs: whether all of it has left or arrived through shared memory.</summary>
    public bool HasEnded;

    /// <summary>While it runs: the bytes that have been read from the buffer, or may have been written to it.</summary>
    public long Done;

    /// <summary>Once a receive is routed: the send to the same rank that it may overwrite, or that it is a copy of, or -1.</summary>
    public int Twin;
}

/// <summary>A block that its sender and its receiver gave different lengths.</summary>
/// <param name="Peer">The sender.</param>
/// <param name="SentBytes">What it sent, or more than was expected if that is all that is known.</param>
/// <param name="ExpectedBytes">What the receiver had room for.</param>
internal readonly record struct PairMismatch(int Peer, long SentBytes, long ExpectedBytes)
{
    public bool IsTruncation => SentBytes > ExpectedBytes;
}

/// <summary>
/// The blocks of an exchange between pairs, without the empty ones. They are added in the order of <see cref="TurnOf"/>,
/// which both ranks of a pair know. Everyone then works on the earliest pair first, so a bounded number of open messages
/// cannot deadlock. Several blocks between the same two ranks match in order.
/// </summary>
internal sealed class PairBlocks
{
    private PairBlock[] sends = new PairBlock[2];
    private PairBlock[] receives = new PairBlock[2];
    private int sendCount;
    private int receiveCount;

    public Span<PairBlock> Sends => MemoryMarshal.CreateSpan(ref MemoryMarshal.GetArrayDataReference(sends), sendCount);

    public Span<PairBlock> Receives =>
        MemoryMarshal.CreateSpan(ref MemoryMarshal.GetArrayDataReference(receives), receiveCount);

    /// <summary>Whether the block from a peer may land on the block for it.</summary>
    public bool OverwritesInput { get; private set; }

    /// <summary>What the last run found. A truncation comes before a block that was only short.</summary>
    public PairMismatch? Mismatch { get; set; }

    /// <summary>What has found each block's way, so that running them again need not.</summary>
    public PairRouter? RoutedBy { get; set; }

    public bool HasRemote { get; set; }

    public int Capacity => Math.Max(sends.Length, receives.Length);

    public long SentBytes => sends.Take(sendCount).Sum(static block => block.Bytes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int TurnOf(int rank, int peer, int ranks) => rank + peer < ranks ? rank + peer : rank + peer - ranks;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int PeerIn(int turn, int rank, int ranks) => turn >= rank ? turn - rank : turn - rank + ranks;

    public void Reset(bool overwritesInput)
    {
        sendCount = 0;
        receiveCount = 0;
        OverwritesInput = overwritesInput;
        RoutedBy = null;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddSend(int peer, UserBuffer buffer, long bytes) => Add(ref sends, ref sendCount, peer, buffer, bytes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddReceive(int peer, UserBuffer buffer, long bytes) =>
        Add(ref receives, ref receiveCount, peer, buffer, bytes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(bool isSend, int peer, UserBuffer buffer, long bytes)
    {
        if (isSend)
        {
            AddSend(peer, buffer, bytes);
        }
        else
        {
            AddReceive(peer, buffer, bytes);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void NoteMismatch(in PairBlock receive, long sentBytes)
    {
        if (Mismatch is not { IsTruncation: true })
        {
            Mismatch = new PairMismatch(receive.Peer, sentBytes, receive.Bytes);
        }
    }

    /// <summary>Whether a receive may be written up to <paramref name="end"/> without harming what has yet to leave.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MayWrite(in PairBlock receive, long end) =>
        !OverwritesInput || receive.Twin < 0 || sends[receive.Twin].Done >= Math.Min(end, sends[receive.Twin].Bytes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Add(ref PairBlock[] blocks, ref int count, int peer, UserBuffer buffer, long bytes)
    {
        if (bytes == 0)
        {
            return;
        }

        if (count == blocks.Length)
        {
            Array.Resize(ref blocks, 2 * count);
        }

        ref PairBlock block = ref blocks[count++];
        block.Peer = peer;
        block.Buffer = buffer;
        block.Bytes = bytes;
    }
}
