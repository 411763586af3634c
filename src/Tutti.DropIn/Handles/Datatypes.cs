using System.Runtime.CompilerServices;
using Tutti.DropIn.Native;
using Tutti.DropIn.Reductions;

namespace Tutti.DropIn.Handles;

/// <summary>The datatypes that the host has used in a collective.</summary>
internal sealed unsafe class Datatypes(Abi abi, Attributes attributes, nint packingComm)
{
    /// <summary>The longest element whose bytes two passes can number.</summary>
    private const int LongestProbe = 1 << 16;

    private readonly HandleTable<Datatype> table = new();
    private readonly Dictionary<nint, KernelMaker> makers = PredefinedTypes.Of(abi);

    /// <summary>Null if the handle is no datatype.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Datatype? Find(nint handle) => table.Find(abi.Clean(handle)) ?? Add(abi.Clean(handle));

    public void Forget(nint handle) => table.Remove(handle);

    private static int CombinerOf(nint handle)
    {
        int unused;
        int combiner = -1;
        _ = Pmpi.TypeGetEnvelope.Call(handle, (nint)(&unused), (nint)(&unused), (nint)(&unused), (nint)(&combiner));
        return combiner;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Datatype? Add(nint handle)
    {
        if (handle == 0 || handle == abi.TypeNull || Describe(handle) is not Datatype type)
        {
            return null;
        }

        // Setting an attribute twice would delete the first.
        lock (table)
        {
            if (table.Find(handle) is null && CombinerOf(handle) != abi.CombinerNamed)
            {
                attributes.WatchType(handle);
            }

            return table.Add(type);
        }
    }

    private Datatype? Describe(nint handle)
    {
        long size;
        long start;
        long extent;
        long trueStart;
        long trueExtent;
        if (
            Pmpi.TypeSize.Call(handle, (nint)(&size)) != 0
            || Pmpi.TypeGetExtent.Call(handle, (nint)(&start), (nint)(&extent)) != 0
            || Pmpi.TypeGetTrueExtent.Call(handle, (nint)(&trueStart), (nint)(&trueExtent)) != 0
        )
        {
            return null;
        }

        var type = new Datatype(handle, packingComm)
        {
            Size = size,
            Extent = extent,
            TrueStart = trueStart,
            TrueExtent = trueExtent,
            Maker = makers.GetValueOrDefault(handle),
        };

        // A type without gaps may still list its parts out of order.
        type.IsDense =
            size == extent
            && size == trueExtent
            && trueStart == 0
            && (
                CombinerOf(handle) == abi.CombinerNamed
                || (size <= LongestProbe ? PacksInOrder(handle, (int)size) : RepeatsDenseType(handle))
            );
        return type;
    }

    private bool PacksInOrder(nint handle, int size)
    {
        byte[] element = new byte[size];
        byte[] packed = new byte[size];
        for (int shift = 0; (size - 1) >> shift > 0; shift += 8)
        {
            for (int at = 0; at < size; at++)
            {
                element[at] = (byte)(at >> shift);
            }

            int position = 0;
            fixed (
                byte* from = element,
                    to = packed
            )
            {
                if (
                    Pmpi.Pack.Call((nint)from, 1, handle, (nint)to, size, (nint)(&position), packingComm) != 0
                    || !element.AsSpan().SequenceEqual(packed)
                )
                {
                    return false;
                }
            }
        }

        return true;
    }

    private bool RepeatsDenseType(nint handle)
    {
        nint count;
        nint address;
        nint inner = 0;
        int combiner = CombinerOf(handle) - abi.CombinerNamed;
        if (
            combiner is not (1 or 2)
            || Pmpi.TypeGetContents.Call(handle, combiner - 1, 0, 1, (nint)(&count), (nint)(&address), (nint)(&inner))
                != 0
        )
        {
            return false;
        }

        bool isDense = Describe(inner)?.IsDense == true;
        _ = CombinerOf(inner) != abi.CombinerNamed ? Pmpi.TypeFree.Call((nint)(&inner)) : 0;
        return isDense;
    }
}
