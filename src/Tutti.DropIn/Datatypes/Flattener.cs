using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;
using Tutti.Execution;

namespace Tutti.DropIn.Datatypes;

/// <summary>A datatype inside another.</summary>
internal readonly record struct TypePart(Pattern Element, long Extent);

/// <summary>Turns one datatype into nested runs, by following how it was made. Extents come from MPI, which knows its padding rules.</summary>
internal unsafe ref struct Flattener(Abi abi, PredefinedParts predefined, PatternBuilder builder)
{
    /// <summary>Bounds the stack, here and when data moves.</summary>
    private const int Deepest = 64;
    private const int FewArguments = 32;

    private PatternBuilder builder = builder;

    /// <summary>Fails if a constructor is unknown, or the type is too deep or too long. The flattener is used up.</summary>
    public bool TryFlatten(
        nint type,
        in TypeEnvelope envelope,
        in TypeBounds bounds,
        out Pattern element,
        out FlatMap? map
    )
    {
        element = default;
        map = null;
        try
        {
            if (bounds.Size != 0)
            {
                element = envelope.IsPredefined ? PartOf(type, 0).Element : Derived(type, envelope, 0);
            }

            bool isRight = element.Size == bounds.Size;
            map = isRight ? builder.Finish(element, bounds.Extent) : null;
            return isRight;
        }
        catch (Exception failure) when (failure is NotSupportedException or OutOfMemoryException or MpiException)
        {
            return false;
        }
        finally
        {
            builder.Dispose();
        }
    }

    private TypePart PartOf(nint type, int depth)
    {
        PredefinedPart? part = predefined.Find(type);
        if (part is null)
        {
            var envelope = TypeEnvelope.Of(type);
            if (!envelope.IsPredefined)
            {
                return new TypePart(Derived(type, envelope, depth), TypeCalls.ExtentOf(type));
            }

            part = predefined.Learn(type);
        }

        return new TypePart(part.Build(ref builder), part.Extent);
    }

    [SkipLocalsInit]
    private Pattern Derived(nint type, in TypeEnvelope envelope, int depth)
    {
        if (depth > Deepest || envelope.Combiner == Combiner.Unknown)
        {
            throw new NotSupportedException("The datatype is nested too deeply, or has an unknown constructor.");
        }

        long words = envelope.Numbers + envelope.Types;
        long* stack = stackalloc long[FewArguments];
        long* numbers = words <= FewArguments ? stack : (long*)NativeMemory.Alloc((nuint)words, sizeof(long));
        nint types = (nint)(numbers + envelope.Numbers);
        long owned = 0;
        try
        {
            envelope.ReadContents(type, numbers, types);
            owned = envelope.Types;

            // Open MPI describes an empty struct with no type at all.
            return owned == 0 ? default : Construct(envelope, numbers, types, depth + 1);
        }
        finally
        {
            _ = predefined.FreeOthers(types, owned);
            if (numbers != stack)
            {
                NativeMemory.Free(numbers);
            }
        }
    }

    /// <summary>Except for the arrays, the numbers are in the order of the constructor's parameters.</summary>
    private Pattern Construct(in TypeEnvelope envelope, long* numbers, nint types, int depth)
    {
        if (envelope.Combiner == Combiner.Struct)
        {
            return Struct(numbers, types, depth);
        }

        TypePart part = PartOf(abi.Read(types), depth);
        return envelope.Combiner switch
        {
            Combiner.Dup or Combiner.Resized => part.Element,
            Combiner.Contiguous => Block(part, numbers[0]),
            Combiner.Vector => builder.Repeat(Block(part, numbers[1]), numbers[0], numbers[2] * part.Extent),
            Combiner.Hvector => builder.Repeat(Block(part, numbers[1]), numbers[0], numbers[2]),
            Combiner.Indexed => Indexed(part, numbers, hasOneLength: false, unit: part.Extent),
            Combiner.Hindexed => Indexed(part, numbers, hasOneLength: false, unit: 1),
            Combiner.IndexedBlock => Indexed(part, numbers, hasOneLength: true, unit: part.Extent),
            Combiner.HindexedBlock => Indexed(part, numbers, hasOneLength: true, unit: 1),
            Combiner.Subarray => ArrayTypes.Subarray(ref builder, abi.Table, envelope, numbers, part),
            Combiner.Darray => ArrayTypes.Darray(ref builder, abi.Table, envelope, numbers, part),
            _ => throw new NotSupportedException("The datatype has an unknown constructor."),
        };
    }

    private Pattern Block(in TypePart part, long length) => builder.Repeat(part.Element, length, part.Extent);

    private Pattern Indexed(in TypePart part, long* numbers, bool hasOneLength, long unit)
    {
        long blocks = numbers[0];
        long* lengths = numbers + 1;
        long* starts = lengths + (hasOneLength ? 1 : blocks);
        PatternBuilder.OpenList list = builder.BeginList(blocks);
        for (long index = 0; index < blocks; index++)
        {
            builder.Add(ref list, Block(part, lengths[hasOneLength ? 0 : index]).Shift(starts[index] * unit));
        }

        return builder.End(list);
    }

    private Pattern Struct(long* numbers, nint types, int depth)
    {
        long blocks = numbers[0];
        long* lengths = numbers + 1;
        long* starts = lengths + blocks;
        nint partType = 0;
        TypePart part = default;
        PatternBuilder.OpenList list = builder.BeginList(blocks);
        for (int index = 0; index < blocks; index++)
        {
            if (lengths[index] == 0)
            {
                continue;
            }

            if (abi.Read(types, index) != partType)
            {
                partType = abi.Read(types, index);
                part = PartOf(partType, depth);
            }

            builder.Add(ref list, Block(part, lengths[index]).Shift(starts[index]));
        }

        return builder.End(list);
    }
}
