using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Pairs;

/// <summary>
/// One rank's end of the shared memory between two ranks of a node. Each direction has a ring of records, several to a
/// cache line. A short block travels in its record; a longer one in chunks, through an area that the sender owns and enlarges.
/// </summary>
internal sealed unsafe class PairLink
{
    public const int Bytes = AreasStart + (2 * FirstAreaBytes);

    private const int RingBytes = 4096;
    private const int InlineBytes = 248;
    private const int SpareBytes = InlineBytes + sizeof(long);
    private const int Spacing = 128;
    private const int FirstAreaBytes = 1024;
    private const int LongestChunk = 32 << 10;

    /// <summary>An area is large enough if it holds so many blocks.</summary>
    private const int BlocksInArea = 64;

    /// <summary>The sizes of larger areas: 16, 64 and 256 KiB.</summary>
    private const int AreaClasses = 3;

    // A header has the exchange's number in its low bits, and above it a length. No header is 0.
    private const int NumberBits = 24;
    private const long NumberMask = (1L << NumberBits) - 1;
    private const long IsChunk = 1L << 62;

    // The block has a line for closing, a line with what each side has taken, both rings, and both first areas.
    // A record never wraps: the last of a lap ends in the spare bytes behind its ring.
    private const int TakenStart = Block.ReservedBytes + Spacing;
    private const int RingsStart = TakenStart + (2 * Spacing);
    private const int AreasStart = RingsStart + (2 * (RingBytes + SpareBytes));

    private readonly Arena arena;
    private readonly long handle;
    private readonly byte* origin;
    private readonly int side;
    private readonly byte* outgoing;
    private readonly byte* incoming;
    private readonly Taken* takenByPeer;
    private readonly Taken* takenHere;
    private readonly long budgetBytes;

    // Places in the rings only grow.
    private long sent;
    private long knownTaken;
    private long taken;
    private bool isRingFull;

    // The area is a ring too.
    private long area;
    private long areaBytes = FirstAreaBytes;
    private long mostAreaBytes;
    private long head;
    private long tail;

    /// <summary>How far the arena is known to be mapped.</summary>
    private long mappedEnd;

    private PairLink(Engine engine, long handle, int side, int localRanks)
    {
        const long BytesForAllPeers = 4 << 20;
        arena = engine.Arena;
        this.handle = handle;
        this.side = side;
        origin = arena.Origin;
        byte* start = origin + handle;
        outgoing = start + RingsStart + (side * (RingBytes + SpareBytes));
        incoming = start + RingsStart + ((1 - side) * (RingBytes + SpareBytes));
        takenHere = (Taken*)(start + TakenStart + (side * Spacing));
        takenByPeer = (Taken*)(start + TakenStart + ((1 - side) * Spacing));
        area = handle + AreasStart + (side * FirstAreaBytes);
        budgetBytes = 2 * engine.MostKeptBytes;
        mostAreaBytes = Math.Clamp(BytesForAllPeers / localRanks, BytesOfClass(0), BytesOfClass(AreaClasses - 1));
    }

    /// <summary>The word that is above 0 once the peer has sent another record.</summary>
    public long* NextHeader => (long*)(incoming + (taken & (RingBytes - 1)));

    private long* Closing => (long*)(origin + handle + Block.ReservedBytes);

    /// <summary>Both ranks call it once, each whenever it likes. Both get null if there is no room.</summary>
    public static PairLink? TryOpen(Engine engine, long key, bool isLower, int localRanks)
    {
        long handle = engine.Arena.Join(key, new BlockRequest(Bytes, AreasStart, Holders: 2));
        return handle == Arena.Refused ? null : new PairLink(engine, handle, isLower ? 0 : 1, localRanks);
    }

    /// <summary>Sends as much of a block as there is room for, and says whether that was anything.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Send(ref PairBlock block, long number)
    {
        long bytes = block.Bytes;
        if (bytes > InlineBytes)
        {
            return SendChunks(ref block, number);
        }

        long recordBytes = InlineRecordBytes(bytes);
        if (!HasRoom(recordBytes, head) && !LearnRoom(recordBytes, head))
        {
            return false;
        }

        var header = (long*)(outgoing + (sent & (RingBytes - 1)));
        block.Buffer.Pack(0, (byte*)(header + 1), bytes);
        Publish(header, recordBytes, HeaderOf(number, bytes));
        block.Done = bytes;
        block.HasEnded = true;
        return true;
    }

    /// <summary>Takes what has arrived of a block, and says whether that was anything.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Receive(PairBlocks blocks, ref PairBlock block, long number)
    {
        long* header = NextHeader;
        long seen = Volatile.Read(ref *header);
        if (seen != HeaderOf(number, Math.Min(block.Bytes, InlineBytes + 1)) || blocks.OverwritesInput)
        {
            return seen != 0 && ReceiveAny(blocks, ref block, number);
        }

        block.Buffer.Unpack(0, (byte*)(header + 1), block.Bytes);
        block.HasEnded = true;
        Consume(InlineRecordBytes(block.Bytes));
        return true;
    }

    /// <summary>The later of the two ranks frees the areas, since the other may have left before its blocks were read.</summary>
    public void Close()
    {
        if (Interlocked.Increment(ref Closing[0]) == 2)
        {
            foreach (long larger in new Span<long>(Closing + 1, 2 * AreaClasses))
            {
                if (larger != 0)
                {
                    arena.Release(larger);
                }
            }
        }

        arena.Release(handle);
    }

    private static long BytesOfClass(int areaClass) => (16L << 10) << (2 * areaClass);

    private static long HeaderOf(long number, long bytes) => (bytes << NumberBits) | (number & NumberMask);

    private static long InlineRecordBytes(long bytes) => sizeof(long) + ((bytes + sizeof(long) - 1) & -sizeof(long));

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool SendChunks(ref PairBlock block, long number)
    {
        long before = block.Done;
        if (block.Bytes > areaBytes / BlocksInArea && areaBytes < mostAreaBytes && before == 0)
        {
            Enlarge(block.Bytes);
        }

        while (block.Done < block.Bytes)
        {
            long place = head & (areaBytes - 1);
            long room = Math.Min(Math.Min(LongestChunk, areaBytes / 4), areaBytes - place);
            long length = Math.Min(block.Bytes - block.Done, room);
            long end = (head + length + 63) & -64;
            if (!HasRoom(sizeof(Chunk), end) && !LearnRoom(sizeof(Chunk), end))
            {
                return block.Done > before;
            }

            block.Buffer.PackForPeer(block.Done, origin + area + place, length);
            var chunk = (Chunk*)(outgoing + (sent & (RingBytes - 1)));
            chunk->BlockBytes = block.Bytes;
            chunk->Start = area + place;
            chunk->AreaEnd = head = end;
            Publish(&chunk->Header, sizeof(Chunk), IsChunk | HeaderOf(number, length));
            block.Done += length;
        }

        block.HasEnded = true;
        return true;
    }

    /// <summary>Where counts disagree, a record may belong to an earlier exchange, which expected none, or to a later one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool ReceiveAny(PairBlocks blocks, ref PairBlock block, long number)
    {
        long before = taken;
        while (!block.HasEnded && Volatile.Read(ref *NextHeader) is long header and not 0)
        {
            long age = (number - header) << (64 - NumberBits);
            if (age < 0)
            {
                blocks.NoteMismatch(block, sentBytes: 0);
                block.HasEnded = true;
                return true;
            }

            Chunk* chunk = (header & IsChunk) != 0 ? (Chunk*)NextHeader : null;
            long length = (header & ~IsChunk) >> NumberBits;
            byte* data = chunk is null ? (byte*)(NextHeader + 1) : AddressOf(chunk->Start, length);
            if (age == 0 && !TryUnpack(blocks, ref block, data, length, chunk is null ? length : chunk->BlockBytes))
            {
                break;
            }

            if (chunk is not null)
            {
                Volatile.Write(ref takenHere->AreaEnd, chunk->AreaEnd);
            }

            Consume(chunk is null ? InlineRecordBytes(length) : sizeof(Chunk));
        }

        return taken > before;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool TryUnpack(PairBlocks blocks, ref PairBlock block, byte* data, long length, long sentBytes)
    {
        long end = block.Done + length;
        if (!blocks.MayWrite(block, end))
        {
            return false;
        }

        if (block.Done < block.Bytes)
        {
            block.Buffer.Unpack(block.Done, data, Math.Min(end, block.Bytes) - block.Done);
        }

        block.Done = end;
        block.HasEnded = end == sentBytes;
        if (sentBytes != block.Bytes)
        {
            blocks.NoteMismatch(block, sentBytes);
        }

        return true;
    }

    /// <summary>The peer's area may lie in a part of the arena that is new to this process.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private byte* AddressOf(long start, long length)
    {
        if (start + length <= mappedEnd)
        {
            return origin + start;
        }

        mappedEnd = start + length;
        return arena.Origin + start;
    }

    /// <summary>The next header may hold data of the last lap, so it is cleared first.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Publish(long* header, long recordBytes, long value)
    {
        sent += recordBytes;
        *(long*)(outgoing + (sent & (RingBytes - 1))) = 0;
        Volatile.Write(ref *header, value);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Consume(long recordBytes)
    {
        const int PrefetchedBytes = 192;
        taken += recordBytes;
        Volatile.Write(ref takenHere->RingEnd, taken);
        Engines.Bytes.Prefetch(incoming + ((taken + PrefetchedBytes) & (RingBytes - 1)));
    }

    /// <summary>A record needs room for the next header too.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasRoom(long recordBytes, long areaEnd) =>
        sent + recordBytes - knownTaken < RingBytes && areaEnd - tail <= areaBytes;

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool LearnRoom(long recordBytes, long areaEnd)
    {
        if (isRingFull)
        {
            WaitPolicy.LetReaderCatchUp();
        }

        knownTaken = Volatile.Read(ref takenByPeer->RingEnd);
        tail = Math.Max(tail, Volatile.Read(ref takenByPeer->AreaEnd));
        isRingFull = sent - knownTaken > RingBytes * 7 / 8;
        return HasRoom(recordBytes, areaEnd);
    }

    /// <summary>Takes an area for a ring of such blocks. Past the budget only the smallest is taken, and without room none: that costs only speed.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Enlarge(long blockBytes)
    {
        if (arena.UsedBytes > budgetBytes)
        {
            mostAreaBytes = BytesOfClass(0);
        }

        int areaClass = 0;
        while (BytesOfClass(areaClass) < BlocksInArea * blockBytes && BytesOfClass(areaClass + 1) <= mostAreaBytes)
        {
            areaClass++;
        }

        long bytes = BytesOfClass(areaClass);
        long larger =
            bytes > areaBytes
                ? arena.TryAllocate(new BlockRequest(Block.ReservedBytes + bytes, 0, Holders: 1))
                : Arena.Refused;
        if (larger == Arena.Refused)
        {
            mostAreaBytes = areaBytes;
            return;
        }

        Closing[1 + (side * AreaClasses) + areaClass] = larger;
        area = larger + Block.ReservedBytes;
        areaBytes = bytes;
        tail = head;
    }

    /// <summary>The record of a part of a longer block.</summary>
    private struct Chunk
    {
        public long Header;
        public long BlockBytes;

        /// <summary>In the arena.</summary>
        public long Start;
        public long AreaEnd;
    }

    /// <summary>How far a receiver has come.</summary>
    private struct Taken
    {
        public long RingEnd;
        public long AreaEnd;
    }
}
