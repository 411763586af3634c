using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>A loop over runs: how many, and how far apart they are in the user's buffer and when packed.</summary>
internal readonly record struct Axis(long Count, long Loose, long Packed)
{
    public static Axis Single => new(1, 0, 0);
}

/// <summary>Copies many runs of one length. Each loop is compiled for each class of lengths, so a short run is a load and a store.</summary>
internal static unsafe class RunLoops
{
    private const int LongestInWords = 256;

    private interface IRun
    {
        static abstract void Copy(byte* target, byte* source, long bytes);
    }

    private interface ILoop
    {
        void Run<TRun>(long bytes)
            where TRun : struct, IRun;
    }

    public static void MoveGrid(byte* loose, byte* packed, long bytes, Axis outer, Axis inner, bool packs)
    {
        var grid = new Grid(loose, packed, outer, inner, packs);
        if (bytes is > LongestInWords and <= Bytes.LongestOwnCopy)
        {
            grid.RunLookingAhead(bytes);
        }
        else
        {
            Dispatch(grid, bytes);
        }
    }

    public static void MoveListed(byte* loose, long* starts, byte* packed, long bytes, long count, bool packs) =>
        Dispatch(new Listed(loose, starts, packed, count, packs), bytes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Dispatch<TLoop>(TLoop loop, long bytes)
        where TLoop : struct, ILoop
    {
        switch (bytes)
        {
            case 1:
                loop.Run<Word<byte>>(bytes);
                break;
            case < 4:
                loop.Run<Ends<short>>(bytes);
                break;
            case 4:
                loop.Run<Word<int>>(bytes);
                break;
            case < 8:
                loop.Run<Ends<int>>(bytes);
                break;
            case 8:
                loop.Run<Word<long>>(bytes);
                break;
            case < 16:
                loop.Run<Ends<long>>(bytes);
                break;
            case 16:
                loop.Run<Word<Vector128<byte>>>(bytes);
                break;
            case <= 32:
                loop.Run<Ends<Vector128<byte>>>(bytes);
                break;
            case <= LongestInWords:
                loop.Run<Words>(bytes);
                break;
            default:
                loop.Run<LongRun>(bytes);
                break;
        }
    }

    private readonly struct Grid(byte* loose, byte* packed, Axis outer, Axis inner, bool packs) : ILoop
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
        public void Run<TRun>(long bytes)
            where TRun : struct, IRun
        {
            long targetStep = packs ? inner.Packed : inner.Loose;
            long sourceStep = packs ? inner.Loose : inner.Packed;
            for (long row = 0; row < outer.Count; row++)
            {
                byte* looseRow = loose + (row * outer.Loose);
                byte* packedRow = packed + (row * outer.Packed);
                byte* target = packs ? packedRow : looseRow;
                byte* source = packs ? looseRow : packedRow;
                long left = inner.Count;
                for (; left >= 4; left -= 4)
                {
                    TRun.Copy(target, source, bytes);
                    TRun.Copy(target + targetStep, source + sourceStep, bytes);
                    target += 2 * targetStep;
                    source += 2 * sourceStep;
                    TRun.Copy(target, source, bytes);
                    TRun.Copy(target + targetStep, source + sourceStep, bytes);
                    target += 2 * targetStep;
                    source += 2 * sourceStep;
                }

                for (; left > 0; left--)
                {
                    TRun.Copy(target, source, bytes);
                    target += targetStep;
                    source += sourceStep;
                }
            }
        }

        /// <summary>Runs of some lines are too long for the processor to learn their stride, and too short for it to see a stream.</summary>
        [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
        public void RunLookingAhead(long bytes)
        {
            const int RunsAhead = 8;
            for (long row = 0; row < outer.Count; row++)
            {
                byte* looseRun = loose + (row * outer.Loose);
                byte* packedRun = packed + (row * outer.Packed);
                for (long left = inner.Count; left > 0; left--)
                {
                    Bytes.Prefetch(looseRun + (RunsAhead * inner.Loose), bytes);
                    Bytes.Copy(packs ? packedRun : looseRun, packs ? looseRun : packedRun, bytes);
                    looseRun += inner.Loose;
                    packedRun += inner.Packed;
                }
            }
        }
    }

    private readonly struct Listed(byte* loose, long* starts, byte* packed, long count, bool packs) : ILoop
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
        public void Run<TRun>(long bytes)
            where TRun : struct, IRun
        {
            byte* origin = loose;
            byte* next = packed;
            long* end = starts + count;
            if (packs)
            {
                for (long* start = starts; start < end; start++, next += bytes)
                {
                    TRun.Copy(next, origin + *start, bytes);
                }
            }
            else
            {
                for (long* start = starts; start < end; start++, next += bytes)
                {
                    TRun.Copy(origin + *start, next, bytes);
                }
            }
        }
    }

    private readonly struct Word<TWord> : IRun
        where TWord : unmanaged
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static void Copy(byte* target, byte* source, long bytes) =>
            Unsafe.WriteUnaligned(target, Unsafe.ReadUnaligned<TWord>(source));
    }

    /// <summary>From one to two words' worth, as a first and a last word that may overlap.</summary>
    private readonly struct Ends<TWord> : IRun
        where TWord : unmanaged
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static void Copy(byte* target, byte* source, long bytes)
        {
            long last = bytes - sizeof(TWord);
            Word<TWord>.Copy(target, source, bytes);
            Word<TWord>.Copy(target + last, source + last, bytes);
        }
    }

    /// <summary>At least 32 bytes.</summary>
    private readonly struct Words : IRun
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static void Copy(byte* target, byte* source, long bytes)
        {
            long last = bytes - sizeof(Vector256<byte>);
            for (long at = 0; at < last; at += sizeof(Vector256<byte>))
            {
                Word<Vector256<byte>>.Copy(target + at, source + at, bytes);
            }

            Word<Vector256<byte>>.Copy(target + last, source + last, bytes);
        }
    }

    private readonly struct LongRun : IRun
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static void Copy(byte* target, byte* source, long bytes) => Bytes.Copy(target, source, bytes);
    }
}
