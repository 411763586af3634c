using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>A datatype as nested runs. Short descriptions are on the managed heap, and long ones in native memory.</summary>
internal sealed unsafe class FlatMap : TypeMap
{
    private const int ObjectBytes = 128;

    /// <summary>Two consecutive elements. Its node is a repeat, which serves any number of them.</summary>
    private readonly Pattern stream;
    private readonly long[]? managed;
    private readonly byte* native;
    private int holders = 1;

    public FlatMap(in Pattern stream, long extent, long[] nodes)
        : base(stream.Size / 2, extent)
    {
        this.stream = stream;
        managed = nodes;
    }

    /// <summary>Owns the nodes, until its maker and all who have retained it have called <see cref="Release"/>.</summary>
    public FlatMap(in Pattern stream, long extent, byte* nodes, long bytes)
        : base(stream.Size / 2, extent)
    {
        this.stream = stream;
        native = nodes;
        NativeBytes = bytes;
    }

    public override long HeapBytes => ObjectBytes + ((managed?.Length ?? 0) * sizeof(long));

    public long NativeBytes { get; }

    public long MeanRunBytes => stream.Size / stream.Runs;

    public override void Pack(byte* buffer, long offset, byte* packed, long length) =>
        Move(buffer, offset, packed, length, packs: true);

    /// <summary>Short runs are gathered in the cache first, so that a string instruction writes the lines: see <see cref="Bytes.LongestOwnCopy"/>.</summary>
    [SkipLocalsInit]
    public override void PackForPeer(byte* buffer, long offset, byte* shared, long length)
    {
        const int PieceBytes = 8 << 10;
        const int LineBytes = 64;
        if (!X86Base.IsSupported || length <= Bytes.LongestOwnCopy || MeanRunBytes > Bytes.LongestOwnCopy)
        {
            Pack(buffer, offset, shared, length);
            return;
        }

        byte* room = stackalloc byte[PieceBytes + LineBytes];
        byte* gathered = room + ((shared - room) & (LineBytes - 1));
        for (long done = 0; done < length; done += PieceBytes)
        {
            long piece = Math.Min(PieceBytes, length - done);
            Pack(buffer, offset + done, gathered, piece);
            Bytes.Copy(shared + done, gathered, piece);
        }
    }

    public override void Unpack(byte* buffer, long offset, byte* packed, long length) =>
        Move(buffer, offset, packed, length, packs: false);

    /// <summary>The displacement of a byte of the stream, and how many bytes its run has from there on.</summary>
    public (long Start, long Bytes) RunAt(long offset)
    {
        fixed (long* pinned = managed)
        {
            (long start, long bytes) = Walk(pinned, packs: true).RunAt(stream.Node, offset);
            return (stream.Start + start, bytes);
        }
    }

    public override void Retain()
    {
        if (native is not null)
        {
            int count = Interlocked.Increment(ref holders);
            Debug.Assert(count > 1, "A map is retained before its datatype is freed.");
        }
    }

    public override void Release()
    {
        if (native is not null && Interlocked.Decrement(ref holders) == 0)
        {
            NativeMemory.Free(native);
        }
    }

    private void Move(byte* buffer, long offset, byte* packed, long length, bool packs)
    {
        Debug.Assert(holders > 0, "A call that outlives its datatype retains the map.");
        if (length <= 0)
        {
            return;
        }

        fixed (long* pinned = managed)
        {
            Walk(pinned, packs).Move(stream.Node, buffer + stream.Start, offset, packed, length);
        }
    }

    private PatternWalk Walk(long* pinned, bool packs) => new(pinned is null ? native : (byte*)pinned, packs);
}
