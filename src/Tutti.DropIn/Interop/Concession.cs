using System.Runtime.InteropServices;

namespace Tutti.DropIn.Interop;

/// <summary>Calls that the C half passes on by itself: the start of <c>struct concession</c> of <c>concessions.h</c>.</summary>
[StructLayout(LayoutKind.Sequential)]
internal unsafe struct Concession
{
    public long Calls;

    // The sizes that it holds for. Those of an allgatherv are sums over its blocks. From 0 it holds for all calls.
    public long FromBytes;
    public long EndBytes;

    // A predefined datatype and its size, or 0.
    public nint Type;
    public long TypeBytes;

    /// <summary>What each call is counted in too, if anything.</summary>
    public long* Skipped;
}
