using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Datatypes;

/// <summary>The constructor that made a datatype, in the order of <c>mpi.h</c>. The gaps are Fortran's removed forms.</summary>
internal enum Combiner
{
    Named,
    Dup,
    Contiguous,
    Vector,
    Hvector = 5,
    Indexed,
    Hindexed = 8,
    IndexedBlock,
    Struct = 11,
    Subarray,
    Darray,
    F90Real,
    F90Complex,
    F90Integer,
    Resized,
    HindexedBlock,
}

/// <summary>How a datatype was made, and how many arguments of each kind that took.</summary>
internal readonly unsafe record struct Envelope(
    Combiner Combiner,
    long Ints,
    long Addresses,
    long LargeCounts,
    long Types
)
{
    /// <summary>Such a type lasts for ever, and must not be freed.</summary>
    public bool IsPredefined =>
        Combiner is Combiner.Named or Combiner.F90Real or Combiner.F90Complex or Combiner.F90Integer;

    public long Numbers => Ints + Addresses + LargeCounts;

    /// <summary>The older call raises an error for a type from a <c>_c</c> constructor.</summary>
    public static Envelope Of(Abi abi, nint type)
    {
        long ints = 0;
        long addresses = 0;
        long largeCounts = 0;
        long types = 0;
        int combiner = 0;
        int code = Pmpi.TypeGetEnvelopeLarge.Exists
            ? Pmpi.TypeGetEnvelopeLarge.Call(
                type,
                (nint)(&ints),
                (nint)(&addresses),
                (nint)(&largeCounts),
                (nint)(&types),
                (nint)(&combiner)
            )
            : Pmpi.TypeGetEnvelope.Call(type, (nint)(&ints), (nint)(&addresses), (nint)(&types), (nint)(&combiner));
        MpiException.Check(code, "MPI_Type_get_envelope");
        return new Envelope((Combiner)(combiner - abi.FirstCombiner), ints, addresses, largeCounts, types);
    }

    /// <summary>Gives the constructor's numbers in the order of its parameters, and its datatypes.</summary>
    /// <param name="type">The type whose envelope this is.</param>
    /// <param name="numbers">Has room for <see cref="Numbers"/>.</param>
    /// <param name="types">Has room for <see cref="Types"/> handles. The caller frees those that are not predefined.</param>
    public void ReadContents(nint type, long* numbers, nint types)
    {
        nint ints = (nint)numbers;
        nint addresses = (nint)(numbers + Ints);
        nint largeCounts = (nint)(numbers + Ints + Addresses);
        int code = Pmpi.TypeGetContentsLarge.Exists
            ? Pmpi.TypeGetContentsLarge.Call(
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
            : Pmpi.TypeGetContents.Call(type, (nint)Ints, (nint)Addresses, (nint)Types, ints, addresses, types);
        MpiException.Check(code, "MPI_Type_get_contents");

        // Widening in place must go backwards.
        for (long index = Ints - 1; index >= 0; index--)
        {
            numbers[index] = ((int*)ints)[index];
        }
    }
}
