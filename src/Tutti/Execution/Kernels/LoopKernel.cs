using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.Execution.Kernels;

/// <summary>An operation at every width: one element, <see cref="Vector{T}"/> (128 or 256 bits), and 512 bits.</summary>
internal interface ILanes<T>
    where T : unmanaged
{
    static abstract bool HasVectors { get; }

    static abstract bool HasWideVectors { get; }

    static abstract T Combine(T left, T right);

    static abstract Vector<T> Combine(Vector<T> left, Vector<T> right);

    static abstract Vector512<T> Combine(Vector512<T> left, Vector512<T> right);
}

/// <summary>An operation written against the public interface, which has no 512-bit form.</summary>
internal readonly struct Narrow<T, TOperation> : ILanes<T>
    where T : unmanaged
    where TOperation : struct, IReduction<T>
{
    public static bool HasVectors => TOperation.IsVectorized;

    public static bool HasWideVectors => false;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Combine(T left, T right) => TOperation.Combine(left, right);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<T> Combine(Vector<T> left, Vector<T> right) => TOperation.Combine(left, right);

    public static Vector512<T> Combine(Vector512<T> left, Vector512<T> right) => throw new NotSupportedException();
}

/// <summary>The reduction loops, compiled once for each type and operation. An element may be several lanes, as a complex number is.</summary>
internal sealed unsafe class LoopKernel<T, TLanes>(string name, Ordering ordering, int lanes = 1)
    : Kernel(name, ordering, lanes * sizeof(T), mostInputs: 4)
    where T : unmanaged
    where TLanes : struct, ILanes<T>
{
    private static bool UsesWide
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Vector512<T>.IsSupported && TLanes.HasWideVectors && Bytes.HasWideVectors;
    }

    private static bool UsesVectors
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Vector<T>.IsSupported && TLanes.HasVectors && Vector.IsHardwareAccelerated;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Combine(byte* target, byte* left, byte* right, long bytes)
    {
        long at = 0;
        for (; UsesWide && at + 64 <= bytes; at += 64)
        {
            TLanes.Combine(Wide(left + at), Wide(right + at)).Store((T*)(target + at));
        }

        int width = Vector<byte>.Count;
        for (; UsesVectors && at + (2 * width) <= bytes; at += 2 * width)
        {
            Vector<T> first = TLanes.Combine(Load(left + at), Load(right + at));
            Vector<T> second = TLanes.Combine(Load(left + at + width), Load(right + at + width));
            first.Store((T*)(target + at));
            second.Store((T*)(target + at + width));
        }

        if (UsesVectors && at + width <= bytes)
        {
            TLanes.Combine(Load(left + at), Load(right + at)).Store((T*)(target + at));
            at += width;
        }

        for (; at < bytes; at += sizeof(T))
        {
            Unsafe.WriteUnaligned(target + at, TLanes.Combine(One(left + at), One(right + at)));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void Fuse(byte* target, byte** inputs, int count, long bytes)
    {
        byte* a = inputs[0];
        byte* b = inputs[1];
        byte* c = inputs[2];
        byte* d = count == 4 ? inputs[3] : null;
        long at = 0;
        for (; UsesWide && at + 64 <= bytes; at += 64)
        {
            Vector512<T> sum = TLanes.Combine(TLanes.Combine(Wide(a + at), Wide(b + at)), Wide(c + at));
            (d == null ? sum : TLanes.Combine(sum, Wide(d + at))).Store((T*)(target + at));
        }

        for (; UsesVectors && at + Vector<byte>.Count <= bytes; at += Vector<byte>.Count)
        {
            Vector<T> sum = TLanes.Combine(TLanes.Combine(Load(a + at), Load(b + at)), Load(c + at));
            (d == null ? sum : TLanes.Combine(sum, Load(d + at))).Store((T*)(target + at));
        }

        for (; at < bytes; at += sizeof(T))
        {
            T sum = TLanes.Combine(TLanes.Combine(One(a + at), One(b + at)), One(c + at));
            Unsafe.WriteUnaligned(target + at, d == null ? sum : TLanes.Combine(sum, One(d + at)));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<T> Wide(byte* address) => Vector512.Load((T*)address);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<T> Load(byte* address) => Vector.Load((T*)address);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T One(byte* address) => Unsafe.ReadUnaligned<T>(address);
}
