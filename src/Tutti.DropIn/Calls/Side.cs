using System.Runtime.CompilerServices;
using Tutti.DropIn.Datatypes;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>The elements that a rank gives to a call, or gets from it. The default has none.</summary>
internal struct Side
{
    public nint Address;

    /// <summary>Where the bytes start, unless the buffer is staged.</summary>
    public nint Data;

    public Datatype? Type;

    /// <summary>The elements in all.</summary>
    public long Count;

    /// <summary>Whether a plan cannot work on the buffer as it is, and gets a packed copy.</summary>
    public bool IsStaged;

    /// <summary>Set only for a staged buffer that is in blocks. The copy has them one after another.</summary>
    public (long Displacement, long Count)[]? Blocks;

    public readonly long Bytes => Count * (Type?.Size ?? 0);

    /// <summary>Whether every block that is not empty has a displacement, which may then be its whole address.</summary>
    public bool IsDisplaced;

    /// <summary>A null address is MPI_BOTTOM if a derived type or the displacements make sense of it.</summary>
    public readonly bool LacksBuffer => Address == 0 && Data == 0 && Bytes > 0 && !IsDisplaced;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Set(nint address, Datatype type, long count)
    {
        Address = address;
        Data = (nint)(address + type.TrueStart);
        Type = type;
        Count = count;
        IsStaged = !type.IsGapless(count);
    }

    public readonly void Pack(nint packed) => Convert(packed, packs: true);

    public readonly void Unpack(nint packed) => Convert(packed, packs: false);

    private readonly void Convert(nint packed, bool packs)
    {
        ReadOnlySpan<(long, long)> whole = [(0, Count)];
        foreach ((long displacement, long count) in Blocks ?? whole)
        {
            nint elements = (nint)(Address + (displacement * Type!.Extent));
            if (packs)
            {
                Type.Pack(elements, count, packed);
            }
            else
            {
                Type.Unpack(packed, elements, count);
            }

            packed += (nint)(count * Type.Size);
        }
    }
}
