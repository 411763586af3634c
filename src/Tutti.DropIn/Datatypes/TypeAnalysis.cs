using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Datatypes;

/// <summary>Finds a datatype's layout from how it was made. A type without gaps may still list its parts out of order.</summary>
/// <param name="abi">The library's constants.</param>
/// <param name="key">Our attribute of datatypes. What it holds ends with the type, however that is freed.</param>
internal sealed unsafe class TypeAnalysis(Abi abi, int key)
{
    private const int Deepest = 32;

    /// <summary>Up to this many arguments, going through them again costs less than setting an attribute.</summary>
    private const int FewArguments = 32;

    private readonly ConcurrentDictionary<nint, TypeLayout> predefinedParts = new();

    /// <summary>A layout that is right for any type, since it has the elements packed.</summary>
    public static TypeLayout BoundsOf(nint type)
    {
        long size;
        long start;
        long extent;
        long trueStart;
        long trueExtent;
        MpiException.Check(Pmpi.TypeSize.Call(type, (nint)(&size)), "MPI_Type_size_x");
        MpiException.Check(Pmpi.TypeGetExtent.Call(type, (nint)(&start), (nint)(&extent)), "MPI_Type_get_extent_x");
        MpiException.Check(
            Pmpi.TypeGetTrueExtent.Call(type, (nint)(&trueStart), (nint)(&trueExtent)),
            "MPI_Type_get_true_extent_x"
        );
        return new TypeLayout(size, extent, trueStart, trueExtent, IsGapless: false);
    }

    public TypeLayout LayoutOf(nint type, in Envelope envelope, int depth = 0)
    {
        TypeLayout bounds = BoundsOf(type);
        bool isGapless =
            bounds.Size == bounds.TrueExtent && (envelope.IsPredefined || IsInOrder(type, envelope, depth));
        return bounds with { IsGapless = isGapless };
    }

    /// <summary>The length and the start in bytes of a block of the constructors that list their blocks.</summary>
    private static (long Length, long Start) Block(Combiner combiner, long* numbers, long index, long extent)
    {
        long blocks = numbers[0];
        return combiner switch
        {
            Combiner.Indexed => (numbers[1 + index], numbers[1 + blocks + index] * extent),
            Combiner.IndexedBlock => (numbers[1], numbers[2 + index] * extent),
            Combiner.HindexedBlock => (numbers[1], numbers[2 + index]),
            _ => (numbers[1 + index], numbers[1 + blocks + index]),
        };
    }

    private static bool IsRun(in TypeLayout part, long length) => length == 1 ? part.IsGapless : part.IsDense;

    private static bool BlocksAreInOrder(Combiner combiner, long* numbers, ReadOnlySpan<TypeLayout> parts)
    {
        long? end = null;
        for (long index = 0; index < numbers[0]; index++)
        {
            TypeLayout part = parts[combiner == Combiner.Struct ? (int)index : 0];
            (long length, long start) = Block(combiner, numbers, index, part.Extent);
            if (length == 0 || part.Size == 0)
            {
                continue;
            }

            long first = start + part.TrueStart;
            if (!IsRun(part, length) || first != (end ?? first))
            {
                return false;
            }

            end = first + (length * part.Size);
        }

        return true;
    }

    private static bool VectorIsInOrder(in TypeLayout part, long blocks, long length, long strideBytes) =>
        IsRun(part, length) && (blocks == 1 || strideBytes == length * part.Size);

    private static bool PartsAreInOrder(Combiner combiner, long* numbers, ReadOnlySpan<TypeLayout> parts) =>
        combiner switch
        {
            Combiner.Dup or Combiner.Resized => parts[0].IsGapless,
            Combiner.Contiguous => IsRun(parts[0], numbers[0]),
            Combiner.Vector => VectorIsInOrder(parts[0], numbers[0], numbers[1], numbers[2] * parts[0].Extent),
            Combiner.Hvector => VectorIsInOrder(parts[0], numbers[0], numbers[1], numbers[2]),
            Combiner.Subarray or Combiner.Darray => parts[0].IsDense,
            Combiner.Indexed
            or Combiner.Hindexed
            or Combiner.IndexedBlock
            or Combiner.HindexedBlock
            or Combiner.Struct => BlocksAreInOrder(combiner, numbers, parts),
            _ => false,
        };

    private bool IsInOrder(nint type, in Envelope envelope, int depth)
    {
        bool isLong = envelope.Numbers + envelope.Types > FewArguments;
        if (depth > Deepest)
        {
            return false;
        }

        return isLong ? Recall(type) ?? AnalyseLong(type, envelope, depth) : AnalyseShort(type, envelope, depth);
    }

    private bool AnalyseShort(nint type, in Envelope envelope, int depth)
    {
        long* arguments = stackalloc long[FewArguments];
        TypeLayout* parts = stackalloc TypeLayout[(int)envelope.Types];
        return Analyse(type, envelope, depth, arguments, parts);
    }

    private bool AnalyseLong(nint type, in Envelope envelope, int depth)
    {
        long words = envelope.Numbers + envelope.Types;
        long* arguments = (long*)
            NativeMemory.Alloc((nuint)((words * sizeof(long)) + (envelope.Types * sizeof(TypeLayout))));
        try
        {
            bool isInOrder = Analyse(type, envelope, depth, arguments, (TypeLayout*)(arguments + words));
            _ = Pmpi.TypeSetAttr.Call(type, key, isInOrder ? 1 : 0);
            return isInOrder;
        }
        finally
        {
            NativeMemory.Free(arguments);
        }
    }

    private bool Analyse(nint type, in Envelope envelope, int depth, long* arguments, TypeLayout* parts)
    {
        nint handles = (nint)(arguments + envelope.Numbers);
        envelope.ReadContents(type, arguments, handles);
        for (int index = 0; index < envelope.Types; index++)
        {
            parts[index] = TakePart(abi.Read(handles, index), depth + 1);
        }

        return PartsAreInOrder(envelope.Combiner, arguments, new ReadOnlySpan<TypeLayout>(parts, (int)envelope.Types));
    }

    /// <summary>The layout of a type that MPI_Type_get_contents gave us, and that we must free.</summary>
    private TypeLayout TakePart(nint part, int depth)
    {
        if (predefinedParts.TryGetValue(part, out TypeLayout known))
        {
            return known;
        }

        var envelope = Envelope.Of(abi, part);
        TypeLayout layout = LayoutOf(part, envelope, depth);
        if (envelope.Combiner == Combiner.Named)
        {
            predefinedParts[part] = layout;
        }
        else if (!envelope.IsPredefined)
        {
            _ = Pmpi.TypeFree.Call((nint)(&part));
        }

        return layout;
    }

    private bool? Recall(nint type)
    {
        nint value = 0;
        int isSet = 0;
        _ = Pmpi.TypeGetAttr.Call(type, key, (nint)(&value), (nint)(&isSet));
        return isSet != 0 ? value != 0 : null;
    }
}
