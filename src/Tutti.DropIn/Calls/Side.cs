using Tutti.DropIn.Handles;
using Tutti.Engines;

namespace Tutti.DropIn.Calls;

/// <summary>The elements that a rank gives to a call, or gets from it. The default has none.</summary>
internal unsafe struct Side
{
    public nint Address;
    public Datatype? Type;

    /// <summary>The elements in all.</summary>
    public long Count;

    /// <summary>Whether a plan cannot work on the buffer as it is, and gets a packed copy.</summary>
    public bool IsStaged;

    /// <summary>Set only for a staged buffer that is in blocks. The copy has them one after another.</summary>
    public (long Displacement, int Count)[]? Blocks;

    public readonly long Bytes => Count * (Type?.Size ?? 0);

    /// <summary>Only a derived type can make sense of a null address, which is then MPI_BOTTOM.</summary>
    public readonly bool LacksBuffer => Address == 0 && Count > 0 && Type is { TrueStart: 0, Size: > 0 };

    public void Set(nint address, Datatype type, long count) =>
        (Address, Type, Count, IsStaged) = (address, type, count, !type.IsDense);

    public readonly void Pack(nint packed) => Convert(packed, packs: true);

    public readonly void Unpack(nint packed) => Convert(packed, packs: false);

    private readonly void Convert(nint packed, bool packs)
    {
        for (int block = 0; block < (Blocks?.Length ?? 1); block++)
        {
            (long displacement, long count) = Blocks is null ? (0, Count) : ((long, long))Blocks[block];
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
