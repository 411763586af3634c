using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Tutti.Engines;

/// <summary>Copies between ranges that are the same or do not overlap.</summary>
internal static unsafe class Bytes
{
    /// <summary>
    /// Past this the C library copies. Its string instructions overwrite whole cache lines without first fetching them
    /// from the core that read them last, which more than doubles the rate between distant cores.
    /// </summary>
    public const int LongestOwnCopy = 2112;

    public static bool HasWideVectors
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Vector512.IsHardwareAccelerated;
    }

    /// <summary>After a copy that <paramref name="streams"/>, call <see cref="FinishStreaming"/> before anyone is told of it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Copy(byte* target, byte* source, long bytes, bool streams = false)
    {
        if (target == source)
        {
            return;
        }

        if ((ulong)(bytes - 8) <= 8)
        {
            Ends<long>(target, source, bytes);
        }
        else if (streams && bytes >= 1024 && Sse2.IsSupported)
        {
            Stream(target, source, bytes);
        }
        else if (bytes > LongestOwnCopy && !StallsStringCopy(target, source))
        {
            CopyLong(target, source, bytes);
        }
        else
        {
            CopyAny(target, source, bytes);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Prefetch(void* line)
    {
        if (Sse.IsSupported)
        {
            Sse.Prefetch0(line);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Prefetch(byte* start, long bytes)
    {
        for (byte* line = (byte*)((long)start & -64); line < start + bytes; line += 64)
        {
            Prefetch(line);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void FinishStreaming()
    {
        if (Sse.IsSupported)
        {
            Sse.StoreFence();
        }
    }

    /// <summary>
    /// On AMD's Zen 3, string instructions are 16 times slower if the target lies 1 to 31 bytes further into its page than
    /// the source. That is common: malloc puts a large buffer 16 bytes into a page.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool StallsStringCopy(byte* target, byte* source)
    {
        const int PageBytes = 4096;
        long ahead = (target - source) & (PageBytes - 1);
        return ahead is > 0 and < 32;
    }

    /// <summary>Leaving managed code costs as much as copying some kilobytes, but a very long copy must not hold up the collector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void CopyLong(byte* target, byte* source, long bytes)
    {
        const long LongestUninterrupted = 128 << 10;
        if (OperatingSystem.IsLinux() && bytes <= LongestUninterrupted)
        {
            _ = Posix.Move(target, source, bytes);
        }
        else
        {
            Buffer.MemoryCopy(source, target, bytes, bytes);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void CopyAny(byte* target, byte* source, long bytes)
    {
        int width = Vector<byte>.Count;
        if (HasWideVectors && bytes >= 64)
        {
            for (long at = 0; at + 64 < bytes; at += 64)
            {
                Vector512.Load(source + at).Store(target + at);
            }

            Vector512.Load(source + bytes - 64).Store(target + bytes - 64);
        }
        else if (bytes > 2 * width)
        {
            // The ends are copied apart, so that the loop can store to aligned addresses.
            Vector.Load(source).Store(target);
            for (long at = width - ((long)target & (width - 1)); at + (2 * width) < bytes; at += 2 * width)
            {
                Vector<byte> first = Vector.Load(source + at);
                Vector<byte> second = Vector.Load(source + at + width);
                first.Store(target + at);
                second.Store(target + at + width);
            }

            Ends<Vector<byte>>(target + bytes - (2 * width), source + bytes - (2 * width), 2 * width);
        }
        else if (bytes >= width)
        {
            Ends<Vector<byte>>(target, source, bytes);
        }
        else if (bytes >= 16 && bytes <= 32)
        {
            Ends<Vector128<byte>>(target, source, bytes);
        }
        else if (bytes >= 4 && bytes <= 8)
        {
            Ends<int>(target, source, bytes);
        }
        else
        {
            for (long at = 0; at < bytes; at++)
            {
                target[at] = source[at];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Stream(byte* target, byte* source, long bytes)
    {
        long at = -(long)target & 63;
        CopyAny(target, source, at);
        for (; at + 64 <= bytes; at += 64)
        {
            for (int part = 0; part < 64; part += Vector<byte>.Count)
            {
                Vector.Load(source + at + part).StoreAlignedNonTemporal(target + at + part);
            }
        }

        CopyAny(target + at, source + at, bytes - at);
    }

    /// <summary>Copies from one to two words' worth, as a first and a last word that may overlap.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Ends<TWord>(byte* target, byte* source, long bytes)
        where TWord : unmanaged
    {
        TWord first = Unsafe.ReadUnaligned<TWord>(source);
        TWord last = Unsafe.ReadUnaligned<TWord>(source + bytes - sizeof(TWord));
        Unsafe.WriteUnaligned(target, first);
        Unsafe.WriteUnaligned(target + bytes - sizeof(TWord), last);
    }
}
