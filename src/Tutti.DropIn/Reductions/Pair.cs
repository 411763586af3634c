using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.DropIn.Datatypes;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.DropIn.Reductions;

/// <summary>The element of MPI_MINLOC and MPI_MAXLOC once it is packed, so that the padding in the host's pairs is never touched.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 1)]
internal readonly record struct Pair<TValue, TIndex>(TValue Value, TIndex Index)
    where TValue : unmanaged, INumber<TValue>
    where TIndex : unmanaged, INumber<TIndex>
{
    public static Kernel? Make(Datatype type, Reduction reduction, nint op) =>
        type.Size != Unsafe.SizeOf<Pair<TValue, TIndex>>()
            ? null
            : reduction switch
            {
                Reduction.MinLocation => Make<Operators.MinLocation>(),
                Reduction.MaxLocation => Make<Operators.MaxLocation>(),
                _ => null,
            };

    private static LoopKernel<Pair<TValue, TIndex>, Narrow<Pair<TValue, TIndex>, Extreme<TOperator>>> Make<TOperator>()
        where TOperator : struct, IOperator => new(TOperator.Reduction.ToString(), Ordering.SameTree);

    /// <summary>As for <see cref="Located{T}"/>: a NaN wins, and a tie goes to the lowest index.</summary>
    private readonly struct Extreme<TOperator> : IReduction<Pair<TValue, TIndex>>
        where TOperator : struct, IOperator
    {
        public static bool IsCommutative => true;

        public static Pair<TValue, TIndex> Combine(Pair<TValue, TIndex> left, Pair<TValue, TIndex> right) =>
            Beats(right.Value, left.Value) || (!Beats(left.Value, right.Value) && right.Index < left.Index)
                ? right
                : left;

        private static bool Beats(TValue one, TValue other) =>
            (TOperator.Reduction == Reduction.MinLocation ? one < other : one > other)
            || (TValue.IsNaN(one) && !TValue.IsNaN(other));
    }
}
