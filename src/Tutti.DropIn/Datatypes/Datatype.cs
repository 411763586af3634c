using Tutti.DropIn.Interop;
using Tutti.Execution;
using Tutti.Execution.Kernels;

namespace Tutti.DropIn.Datatypes;

/// <summary>The measures of a datatype.</summary>
/// <param name="Size">The packed bytes of one element.</param>
/// <param name="Extent">The distance from one element to the next.</param>
/// <param name="TrueStart">Where an element's first byte is, from its address.</param>
/// <param name="TrueExtent">From its first byte to behind its last.</param>
internal readonly record struct TypeBounds(long Size, long Extent, long TrueStart, long TrueExtent);

/// <summary>An MPI datatype, resolved. Plans see only its packed bytes.</summary>
internal sealed unsafe class Datatype(nint handle, TypeBounds bounds, TypeMap? map, bool isOneRun) : Tracked(handle)
{
    private const int EntryBytes = 192;

    /// <summary>Null if consecutive elements are one run, which then begins at <see cref="Start"/>.</summary>
    public TypeMap? Map => map;

    /// <summary>What to add to a buffer's address before using it with <see cref="Map"/>.</summary>
    public long Start { get; } = map is null ? bounds.TrueStart : 0;

    /// <summary>Whether its handle always means the same.</summary>
    public bool IsPredefined { get; private init; }

    /// <summary>
    /// Whether its handle means this type until <see cref="DatatypeCache.Deaths"/> changes. If not, the handle must be
    /// resolved again for the next call: nobody will hear of its death.
    /// </summary>
    public bool IsCached { get; private init; }

    public TypeBounds Bounds => bounds;

    public long Size => bounds.Size;

    public long Extent => bounds.Extent;

    public long TrueStart => bounds.TrueStart;

    public long TrueExtent => bounds.TrueExtent;

    public bool IsDense => map is null;

    public long HeapBytes => EntryBytes + (map?.HeapBytes ?? 0);

    /// <summary>The kernel of each predefined operation, once it has been used.</summary>
    public Kernel?[]? Kernels { get; set; }

    /// <summary>The last form that was made with it. Unlike those of a handle, it outlasts other types with that handle.</summary>
    public object? LastForm { get; set; }

    public Datatype AsCached(bool isPredefined) =>
        new(Handle, bounds, map, isOneRun) { IsCached = true, IsPredefined = isPredefined };

    /// <summary>Whether so many elements are one run, which then begins at <see cref="TrueStart"/>.</summary>
    public bool IsGapless(long count) => map is null || (count == 1 && isOneRun);

    public void Pack(nint elements, long count, nint packed) =>
        TypeMap.Copy(map, (byte*)elements + Start, 0, null, (byte*)packed, 0, count * Size);

    public void Unpack(nint packed, nint elements, long count) =>
        TypeMap.Copy(null, (byte*)packed, 0, map, (byte*)elements + Start, 0, count * Size);
}
