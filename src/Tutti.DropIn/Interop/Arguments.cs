using System.Runtime.InteropServices;
using Tutti.Model;

namespace Tutti.DropIn.Interop;

/// <summary>A buffer as the program gave it, unchecked. Where MPI ignores a part, that may hold anything.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct Given(nint Address, long Count, nint Type, nint Counts, nint Displacements);

/// <summary>The arguments of any collective: <c>struct call</c> of <c>dropin.h</c>. What a function lacks is 0.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly struct Arguments
{
    private readonly short row;
    public readonly bool IsPersistent;

    /// <summary>Whether the arrays hold 64-bit integers.</summary>
    public readonly bool IsLarge;

    public readonly int Root;
    public readonly nint Comm;
    public readonly nint Op;

    /// <summary>The caller's floating-point mode, which is 0 for the default. We run in the default.</summary>
    public readonly ulong Mode;

    /// <summary>Also has the one buffer of a broadcast, and the counts and datatype of a reduction.</summary>
    public readonly Given Send;
    public readonly Given Receive;
    public readonly nint Info;

    /// <summary>Where a persistent form returns its request.</summary>
    public readonly nint Request;

    public int Row => row;

    public Collective Collective => Functions.CollectiveOf(row);

    public int Function => Functions.Of(row, IsPersistent);
}
