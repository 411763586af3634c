using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Tutti.Execution.Kernels;

/// <summary>And, or and exclusive or: on bits, or on the truth of whole integers.</summary>
internal readonly struct Bitwise<T, TOperator> : ILanes<T>
    where T : unmanaged, IBinaryInteger<T>
    where TOperator : struct, IOperator
{
    public static bool HasVectors => true;

    public static bool HasWideVectors => true;

    private static bool IsLogical
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => TOperator.Reduction >= Reduction.LogicalAnd;
    }

    private static bool IsAnd
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => TOperator.Reduction is Reduction.BitwiseAnd or Reduction.LogicalAnd;
    }

    private static bool IsOr
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => TOperator.Reduction is Reduction.BitwiseOr or Reduction.LogicalOr;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static T Combine(T left, T right)
    {
        if (IsLogical)
        {
            left = T.IsZero(left) ? T.Zero : T.One;
            right = T.IsZero(right) ? T.Zero : T.One;
        }

        return IsAnd ? left & right
            : IsOr ? left | right
            : left ^ right;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<T> Combine(Vector<T> left, Vector<T> right)
    {
        if (IsLogical)
        {
            left = Vector.AndNot(Vector<T>.One, Vector.IsZero(left));
            right = Vector.AndNot(Vector<T>.One, Vector.IsZero(right));
        }

        return IsAnd ? left & right
            : IsOr ? left | right
            : left ^ right;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector512<T> Combine(Vector512<T> left, Vector512<T> right)
    {
        if (IsLogical)
        {
            left = Vector512.AndNot(Vector512<T>.One, Vector512.IsZero(left));
            right = Vector512.AndNot(Vector512<T>.One, Vector512.IsZero(right));
        }

        return IsAnd ? left & right
            : IsOr ? left | right
            : left ^ right;
    }
}
