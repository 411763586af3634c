using System.Runtime.CompilerServices;
using Tutti.DropIn.Handles;
using Tutti.DropIn.Native;
using Tutti.Execution.Kernels;

namespace Tutti.DropIn.Reductions;

/// <summary>Finds the kernel for an MPI operation on a datatype.</summary>
/// <param name="abi">The library's constants.</param>
/// <param name="longestElement">The most bytes in an element of a user operation: several must fit a plan's scratch memory.</param>
internal sealed unsafe class Operations(Abi abi, long longestElement)
{
    public const int Count = (int)Reduction.MaxLocation + 1;

    private const int UserKernelsPerType = 16;

    /// <summary>In the order of <see cref="Reduction"/>, and then those that no collective takes.</summary>
    private readonly nint[] predefined = Array.ConvertAll(
        [
            ("sum", 3),
            ("prod", 4),
            ("min", 2),
            ("max", 1),
            ("band", 6),
            ("bor", 8),
            ("bxor", 10),
            ("land", 5),
            ("lor", 7),
            ("lxor", 9),
            ("minloc", 11),
            ("maxloc", 12),
            ("replace", 13),
            ("no_op", 14),
        ],
        ((string Name, int Number) op) => abi.Library.Constant("ompi_mpi_op_" + op.Name, 0x58000000 + op.Number)
    );

    /// <summary>Null if we do not know the pair.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Kernel? Find(nint op, Datatype type)
    {
        op = abi.Clean(op);
        nint[] known = predefined;
        for (int index = 0; index < known.Length; index++)
        {
            if (known[index] == op)
            {
                return index < Count ? type.Kernels[index] ?? Make(index, type) : null;
            }
        }

        return FindUser(op, type);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Kernel? Make(int index, Datatype type) =>
        type.Kernels[index] = type.Maker?.Invoke(type, (Reduction)index, predefined[index]);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private MpiKernel? FindUser(nint op, Datatype type)
    {
        // The handle may belong to another operation than last time, so MPI is asked on every call.
        int commutes = 0;
        if (
            op == 0
            || op == abi.OpNull
            || type.Size == 0
            || type.Size > longestElement
            || Pmpi.OpCommutative.Call(op, (nint)(&commutes)) != 0
        )
        {
            return null;
        }

        MpiKernel[] kernels = type.UserKernels;
        foreach (MpiKernel kernel in kernels)
        {
            if (kernel.Op == op && kernel.Commutes == (commutes != 0))
            {
                return kernel;
            }
        }

        var made = new MpiKernel("a user operation", type, op, commutes != 0);
        type.UserKernels = [made, .. kernels.AsSpan(0, Math.Min(kernels.Length, UserKernelsPerType - 1))];
        return made;
    }
}
