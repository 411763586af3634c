using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Execution.Kernels;

/// <summary>A reduction that calls a delegate for each element.</summary>
internal sealed unsafe class FunctionKernel<T>(Func<T, T, T> combine, bool isCommutative)
    : Kernel(
        isCommutative ? "a commutative function" : "a function",
        isCommutative ? Ordering.SameTree : Ordering.RankOrder,
        sizeof(T)
    )
    where T : unmanaged
{
    // Calls are cached by their kernel, so the same delegate must find the same one.
    private static readonly ConditionalWeakTable<Func<T, T, T>, Kernel> Commutative = [];
    private static readonly ConditionalWeakTable<Func<T, T, T>, Kernel> Ordered = [];

    public static Kernel For(Func<T, T, T> combine, bool isCommutative) =>
        (isCommutative ? Commutative : Ordered).GetOrAdd(
            combine,
            static (function, commutes) => new FunctionKernel<T>(function, commutes),
            isCommutative
        );

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Combine(byte* target, byte* left, byte* right, long bytes)
    {
        for (long at = 0; at < bytes; at += sizeof(T))
        {
            T result = combine(Unsafe.ReadUnaligned<T>(left + at), Unsafe.ReadUnaligned<T>(right + at));
            Unsafe.WriteUnaligned(target + at, result);
        }
    }
}
