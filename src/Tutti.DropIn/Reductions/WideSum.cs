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
    private readonly delegate* unmanaged<byte*, byte**, int, long, void> sum;

    private WideSum(Kernel narrow, nint function)
        : base(narrow.Name, narrow.Ordering, narrow.ElementBytes, mostInputs: 4)
    {
        this.narrow = narrow;
        sum = (delegate* unmanaged<byte*, byte**, int, long, void>)function;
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
            CombineWide(target, left, right, bytes);
        }
    }

    protected override void Fuse(byte* target, byte** inputs, int count, long bytes) =>
        sum(target, inputs, count, bytes);

    /// <summary>Apart, so that a short sum does not set up the frame of a native call.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void CombineWide(byte* target, byte* left, byte* right, long bytes)
    {
        byte** pair = stackalloc byte*[] { left, right };
        sum(target, pair, 2, bytes);
    }

    [LibraryImport(NativeHalf.Library, EntryPoint = "wide_sum")]
    private static partial nint Find(int isReal, int elementBytes);
}
