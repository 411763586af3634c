using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Execution;

namespace Tutti.DropIn.Datatypes;

/// <summary>A predefined type, as the runs that derived types are made of.</summary>
internal sealed class PredefinedPart(nint handle, long extent, Pattern[] runs) : Tracked(handle)
{
    public long Extent => extent;

    public Pattern Build(ref PatternBuilder builder)
    {
        if (runs.Length == 1)
        {
            return runs[0];
        }

        PatternBuilder.OpenList list = builder.BeginList(runs.Length);
        foreach (Pattern run in runs)
        {
            builder.Add(ref list, run);
        }

        return builder.End(list);
    }
}

/// <summary>Learns each predefined type once.</summary>
internal sealed unsafe class PredefinedParts(Abi abi, Packer packer)
{
    private readonly HandleTable<PredefinedPart> known = new();

    public PredefinedPart? Find(nint type) => known.Find(type);

    public PredefinedPart Learn(nint type)
    {
        TypeBounds bounds = TypeCalls.BoundsOf(type);
        bool isPadded = bounds.Size != 0 && bounds.Size != bounds.Extent;
        Pattern[] runs = isPadded ? Probe(type, bounds) : [Pattern.Run(0, bounds.Size)];
        return known.Add(new PredefinedPart(type, bounds.Extent, runs));
    }

    /// <summary>Frees the parts that MPI has given for a type, but for the predefined ones, and says whether it freed any.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool FreeOthers(nint parts, long count)
    {
        bool hasFreed = false;
        for (int index = 0; index < count; index++)
        {
            nint part = abi.Read(parts, index);
            hasFreed |= Find(part) is null && FreeIfDerived(part);
        }

        return hasFreed;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool FreeIfDerived(nint type)
    {
        if (TypeEnvelope.Of(type).IsPredefined)
        {
            return false;
        }

        TypeCalls.Free(type);
        return true;
    }

    /// <summary>No call tells where a pair has its padding. Packing bytes that hold their own offsets does.</summary>
    private Pattern[] Probe(nint type, in TypeBounds bounds)
    {
        const int Longest = byte.MaxValue + 1;
        if (bounds.Size > Longest || bounds.Extent > Longest)
        {
            throw new NotSupportedException("A padded predefined type is longer than any pair.");
        }

        byte* element = stackalloc byte[Longest];
        byte* packed = stackalloc byte[Longest];
        for (int offset = 0; offset < Longest; offset++)
        {
            element[offset] = (byte)offset;
        }

        packer.Convert(type, bounds, (nint)element, 1, (nint)packed, packs: true);
        var runs = new List<Pattern>();
        for (int first = 0, end = 1; end <= bounds.Size; end++)
        {
            if (end == bounds.Size || packed[end] != packed[end - 1] + 1)
            {
                runs.Add(Pattern.Run(packed[first], end - first));
                first = end;
            }
        }

        return [.. runs];
    }
}
