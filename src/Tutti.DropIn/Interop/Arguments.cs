using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.DropIn.Interop;

/// <summary>A buffer as the program gave it, unchecked. Where MPI ignores a part, that may hold anything.</summary>
/// <param name="Address">It may be <c>MPI_IN_PLACE</c>, or null for <c>MPI_BOTTOM</c>.</param>
/// <param name="Count">Of each block, if there is no array.</param>
/// <param name="Type">A datatype, or the address of one for each block.</param>
/// <param name="Counts">An array.</param>
/// <param name="Displacements">An array.</param>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct BufferArguments(nint Address, long Count, nint Type, nint Counts, nint Displacements)
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe long Read(nint array, int index, bool isWide) =>
        isWide ? ((long*)array)[index] : ((int*)array)[index];
}

/// <summary>The arguments of any collective: <c>struct call</c> of <c>dropin.h</c>. What a function lacks is 0.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly struct Arguments
{
    public readonly short Row;
    public readonly Variant Variant;

    /// <summary>Whether the arrays hold 64-bit integers.</summary>
    public readonly bool IsLarge;

    public readonly int Root;
    public readonly nint Comm;
    public readonly nint Op;

    /// <summary>The caller's floating-point mode, which is 0 for the default.</summary>
    public readonly ulong Mode;

    /// <summary>Also has the one buffer of a broadcast, and the counts and datatype of a reduction.</summary>
    public readonly BufferArguments Send;
    public readonly BufferArguments Receive;
    public readonly nint Info;

    /// <summary>Where a request is returned.</summary>
    public readonly nint Request;

    public int Function => Functions.Of(Row, Variant);
}
