using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.DropIn.Interop;
using Tutti.Engines;
using Tutti.Execution.Kernels;

namespace Tutti.DropIn.Reductions;

/// <summary>A sum that runs on AVX-512, through <c>wide.c</c>, unless the vector is short.</summary>
internal sealed unsafe partial class WideSum : Kernel
{
    private const int ShortestBytes = 256;

    private readonly Kernel narrow;
    private readonly delegate* unmanaged[SuppressGCTransition]<byte*, byte**, int, long, void> sum;

    private WideSum(Kernel narrow, nint function)
        : base(narrow.Name, narrow.Ordering, narrow.ElementBytes, mostInputs: 4)
    {
        this.narrow = narrow;
        sum = (delegate* unmanaged[SuppressGCTransition]<byte*, byte**, int, long, void>)function;
    }

    /// <summary>The widest kernel for an operation on numbers of so many bytes.</summary>
    public static Kernel? Widen(Kernel? kernel, Reduction reduction, bool isReal, long numberBytes) =>
        kernel is not null
        && reduction == Reduction.Sum
        && !Bytes.HasWideVectors
        && Find(isReal ? 1 : 0, (int)numberBytes) is nint function and not 0
            ? new WideSum(kernel, function)
            : kernel;

    public override void Combine(byte* target, byte* left, byte* right, long bytes)
    {
        if (bytes < ShortestBytes)
        {
            narrow.Combine(target, left, right, bytes);
        }
        else
        {
            Span<nint> pair = [(nint)left, (nint)right];
            sum(target, (byte**)Unsafe.AsPointer(ref pair[0]), 2, bytes);
        }
    }

    protected override void Fuse(byte* target, byte** inputs, int count, long bytes) =>
        sum(target, inputs, count, bytes);

    [LibraryImport(NativeHalf.Library, EntryPoint = "wide_sum")]
    private static partial nint Find(int isReal, int elementBytes);
}
