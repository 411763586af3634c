using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Execution.Kernels;

namespace Tutti.DropIn.Reductions;

/// <summary>Computes in the floating-point mode of the call or start, whichever thread does the work.</summary>
internal sealed unsafe class ModeKernel(Kernel inner)
    : Kernel(inner.Name, inner.Ordering, inner.ElementBytes, mostInputs: inner is MpiKernel ? 2 : 4)
{
    public ulong Mode { get; set; }

    public override void Combine(byte* target, byte* left, byte* right, long bytes)
    {
        ulong outer = NativeHalf.SwapMode(Mode);
        try
        {
            inner.Combine(target, left, right, bytes);
        }
        finally
        {
            _ = NativeHalf.SwapMode(outer);
        }
    }

    [SkipLocalsInit]
    protected override void Fuse(byte* target, byte** inputs, int count, long bytes)
    {
        byte* spare = stackalloc byte[BlockLength];
        ulong outer = NativeHalf.SwapMode(Mode);
        inner.Reduce(&target, 1, inputs, count, bytes, streams: false, spare);
        _ = NativeHalf.SwapMode(outer);
    }
}
