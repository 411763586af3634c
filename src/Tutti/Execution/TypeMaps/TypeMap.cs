using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>
/// Where the bytes of a datatype with gaps lie in memory. Consecutive elements form one packed stream, and any range of
/// it can be moved, from any thread. A buffer is the address of element 0, and is null for absolute displacements.
/// </summary>
internal abstract unsafe class TypeMap(long size, long extent)
{
    /// <summary>Stays in the first-level cache.</summary>
    private const int BounceBytes = 16 << 10;

    /// <summary>From here on, seeking once for each run costs less than copying it twice.</summary>
    private const long LongRun = 1024;

    /// <summary>The packed bytes of one element, at least 1.</summary>
    public long Size => size;

    /// <summary>The distance from one element to the next. It may be zero or negative.</summary>
    public long Extent => extent;

    /// <summary>What the map takes of the managed heap.</summary>
    public abstract long HeapBytes { get; }

    /// <summary>A shorter range costs as much as one of this length.</summary>
    public virtual long GrainBytes => 1;

    /// <summary>Copies a range of one packed stream into another. A null map stands for contiguous bytes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Copy(
        TypeMap? from,
        byte* source,
        long sourceOffset,
        TypeMap? to,
        byte* target,
        long targetOffset,
        long length
    )
    {
        if (from is null && to is null)
        {
            Bytes.Copy(target + targetOffset, source + sourceOffset, length);
        }
        else if (from is null)
        {
            to!.Unpack(target, targetOffset, source + sourceOffset, length);
        }
        else if (to is null)
        {
            from.Pack(source, sourceOffset, target + targetOffset, length);
        }
        else
        {
            CopyBetweenGaps(from, source, sourceOffset, to, target, targetOffset, length);
        }
    }

    /// <summary>Reads <paramref name="length"/> bytes of the stream, from <paramref name="offset"/> on.</summary>
    public abstract void Pack(byte* buffer, long offset, byte* packed, long length);

    /// <summary>The same into memory that another core has read last.</summary>
    public virtual void PackForPeer(byte* buffer, long offset, byte* shared, long length) =>
        Pack(buffer, offset, shared, length);

    /// <summary>Writes <paramref name="length"/> bytes of the stream, from <paramref name="offset"/> on, and no gap.</summary>
    public abstract void Unpack(byte* buffer, long offset, byte* packed, long length);

    /// <summary>Keeps the map usable until <see cref="Release"/>, even if its datatype is freed.</summary>
    public abstract void Retain();

    public abstract void Release();

    [SkipLocalsInit]
    private static void CopyBetweenGaps(
        TypeMap from,
        byte* source,
        long sourceOffset,
        TypeMap to,
        byte* target,
        long targetOffset,
        long length
    )
    {
        long grain = Math.Max(from.GrainBytes, to.GrainBytes);
        long sourceRun = grain == 1 && from is FlatMap flatFrom ? flatFrom.MeanRunBytes : 0;
        long targetRun = grain == 1 && to is FlatMap flatTo ? flatTo.MeanRunBytes : 0;
        if (sourceRun >= Math.Max(LongRun, targetRun))
        {
            for (long done = 0, piece; done < length; done += piece)
            {
                (long start, long bytes) = ((FlatMap)from).RunAt(sourceOffset + done);
                piece = Math.Min(bytes, length - done);
                to.Unpack(target, targetOffset + done, source + start, piece);
            }

            return;
        }

        if (targetRun >= LongRun)
        {
            for (long done = 0, piece; done < length; done += piece)
            {
                (long start, long bytes) = ((FlatMap)to).RunAt(targetOffset + done);
                piece = Math.Min(bytes, length - done);
                from.Pack(source, sourceOffset + done, target + start, piece);
            }

            return;
        }

        long room = Math.Min(length, Math.Max(BounceBytes, grain));
        byte* stack = stackalloc byte[BounceBytes];
        byte* bounce = room <= BounceBytes ? stack : (byte*)NativeMemory.Alloc((nuint)room);
        try
        {
            for (long done = 0; done < length; done += room)
            {
                long piece = Math.Min(room, length - done);
                from.Pack(source, sourceOffset + done, bounce, piece);
                to.Unpack(target, targetOffset + done, bounce, piece);
            }
        }
        finally
        {
            if (bounce != stack)
            {
                NativeMemory.Free(bounce);
            }
        }
    }
}
