using System.Runtime.CompilerServices;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti;

/// <summary>How elements are combined: pass a <see cref="Reduction"/>, or one of your own from <see cref="Reducer"/>.</summary>
/// <typeparam name="T">The element type.</typeparam>
public readonly struct Reducer<T>
    where T : unmanaged
{
    private readonly Reduction builtIn;
    private readonly Kernel? own;

    internal Reducer(Reduction builtIn, Kernel? own)
    {
        this.builtIn = builtIn;
        this.own = own;
    }

    /// <summary>Null if the operation does not fit the type.</summary>
    internal Kernel? Kernel
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => own ?? BuiltIn<T>.Find(builtIn);
    }

    /// <summary>Wraps a built-in reduction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static implicit operator Reducer<T>(Reduction reduction) => new(reduction, null);

    /// <summary>The name of the operation.</summary>
    public override string ToString() => own?.Name ?? builtIn.ToString();
}

/// <summary>Makes reducers from your own operations.</summary>
public static class Reducer
{
    /// <summary>A reducer whose loops are compiled for <typeparamref name="TOperation"/>, with its <c>Combine</c> inlined.</summary>
    public static Reducer<T> Of<T, TOperation>()
        where T : unmanaged
        where TOperation : struct, IReduction<T> => new(default, Own<T, TOperation>.Kernel);

    /// <summary>A reducer that calls an associative function for each pair of elements, on any thread.</summary>
    /// <param name="combine">The same function on all ranks. One-line calls are compiled anew for each delegate object.</param>
    /// <param name="isCommutative">Whether the operands may be swapped. If not, contributions are combined in rank order.</param>
    public static Reducer<T> Of<T>(Func<T, T, T> combine, bool isCommutative = false)
        where T : unmanaged
    {
        ArgumentNullException.ThrowIfNull(combine);
        return new(default, FunctionKernel<T>.For(combine, isCommutative));
    }

    private static class Own<T, TOperation>
        where T : unmanaged
        where TOperation : struct, IReduction<T>
    {
        public static readonly Kernel Kernel = new LoopKernel<T, Narrow<T, TOperation>>(
            typeof(TOperation).ToString(),
            TOperation.IsCommutative ? Ordering.SameTree : Ordering.RankOrder
        );
    }
}
