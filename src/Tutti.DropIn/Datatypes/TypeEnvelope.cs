using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;

namespace Tutti.DropIn.Datatypes;

/// <summary>How a datatype was made, and how many arguments of each kind that took.</summary>
internal readonly unsafe record struct TypeEnvelope(
    Combiner Combiner,
    long Ints,
    long Addresses,
    long LargeCounts,
    long Types
)
{
    /// <summary>Spares searching the ABI's table.</summary>
    private static readonly Combiner[] Combiners =
    [
        .. Enumerable.Range(0, 256).Select(HostLibrary.Current!.Abi.CombinerOf),
    ];

    /// <summary>Such a type lasts for ever, and must not be freed.</summary>
    public bool IsPredefined
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get =>
            Combiner
                is Combiner.Named
                    or Combiner.F90Real
                    or Combiner.F90Complex
                    or Combiner.F90Integer
                    or Combiner.ValueIndex;
    }

    public long Numbers => Ints + Addresses + LargeCounts;

    /// <summary>The older call raises an error for a type from a <c>_c</c> constructor.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static TypeEnvelope Of(nint type)
    {
        long ints = 0;
        long addresses = 0;
        long largeCounts = 0;
        long types = 0;
        uint combiner = 0;
        int code = TypeCalls.GetEnvelopeLarge.Exists
            ? TypeCalls.GetEnvelopeLarge.Call(
                type,
                (nint)(&ints),
                (nint)(&addresses),
                (nint)(&largeCounts),
                (nint)(&types),
                (nint)(&combiner)
            )
            : TypeCalls.GetEnvelope.Call(type, (nint)(&ints), (nint)(&addresses), (nint)(&types), (nint)(&combiner));
        MpiException.Check(code, "MPI_Type_get_envelope");
        Combiner known = combiner < Combiners.Length ? Combiners[combiner] : Combiner.Unknown;
        return new TypeEnvelope(known, ints, addresses, largeCounts, types);
    }

    /// <summary>Gives the constructor's ints, addresses and large counts one after another, and its datatypes.</summary>
    /// <param name="type">The type whose envelope this is.</param>
    /// <param name="numbers">Has room for <see cref="Numbers"/>.</param>
    /// <param name="types">Has room for <see cref="Types"/> handles. The caller frees those that are not predefined.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ReadContents(nint type, long* numbers, nint types)
    {
        nint ints = (nint)numbers;
        nint addresses = (nint)(numbers + Ints);
        nint largeCounts = (nint)(numbers + Ints + Addresses);
        int code = TypeCalls.GetContentsLarge.Exists
            ? TypeCalls.GetContentsLarge.Call(
                type,
                (nint)Ints,
                (nint)Addresses,
                (nint)LargeCounts,
                (nint)Types,
                ints,
                addresses,
                largeCounts,
                types
            )
            : TypeCalls.GetContents.Call(type, (nint)Ints, (nint)Addresses, (nint)Types, ints, addresses, types);
        MpiException.Check(code, "MPI_Type_get_contents");

        // Widening in place must go backwards.
        for (long index = Ints - 1; index >= 0; index--)
        {
            numbers[index] = ((int*)ints)[index];
        }
    }
}
