using Tutti.DropIn.Interop;
using Tutti.Engines;
using Tutti.Execution.Kernels;

namespace Tutti.DropIn.Datatypes;

/// <summary>How a datatype lies in memory.</summary>
/// <param name="Size">The packed bytes of one element.</param>
/// <param name="Extent">The distance from one element to the next.</param>
/// <param name="TrueStart">Where an element's first byte is, from its address.</param>
/// <param name="TrueExtent">From its first byte to behind its last.</param>
/// <param name="IsGapless">Whether one element in memory is already its packed bytes, in order.</param>
internal readonly record struct TypeLayout(long Size, long Extent, long TrueStart, long TrueExtent, bool IsGapless)
{
    /// <summary>Whether any number of elements is gapless.</summary>
    public bool IsDense => IsGapless && Extent == Size;
}

/// <summary>An MPI datatype. Plans see only its packed bytes.</summary>
internal sealed unsafe class Datatype(nint handle, TypeLayout layout, Packer packer) : Tracked(handle)
{
    public TypeLayout Layout => layout;

    public long Size => layout.Size;

    public long Extent => layout.Extent;

    public long TrueStart => layout.TrueStart;

    public long TrueExtent => layout.TrueExtent;

    public bool IsDense { get; } = layout.IsDense;

    /// <summary>Whether it is predefined, so that its handle always means the same.</summary>
    public bool IsNamed { get; init; }

    /// <summary>The kernel of each predefined operation, once it has been used.</summary>
    public Kernel?[]? Kernels { get; set; }

    public bool IsGapless(long count) => IsDense || (count == 1 && layout.IsGapless);

    public void Pack(nint elements, long count, nint packed)
    {
        if (IsGapless(count))
        {
            Bytes.Copy((byte*)packed, (byte*)elements + TrueStart, count * Size);
        }
        else
        {
            packer.Convert(Handle, layout, elements, count, packed, packs: true);
        }
    }

    public void Unpack(nint packed, nint elements, long count)
    {
        if (IsGapless(count))
        {
            Bytes.Copy((byte*)elements + TrueStart, (byte*)packed, count * Size);
        }
        else
        {
            packer.Convert(Handle, layout, elements, count, packed, packs: false);
        }
    }
}
