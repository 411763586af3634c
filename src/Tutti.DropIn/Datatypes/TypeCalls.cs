using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Datatypes;

/// <summary>The functions of MPI's that describe, make and pack datatypes.</summary>
internal static unsafe class TypeCalls
{
    public static readonly Function Commit = Find("Type_commit");
    public static readonly Function Contiguous = Find("Type_contiguous");
    public static readonly Function CreateHindexed = Find("Type_create_hindexed");
    public static readonly Function CreateStruct = Find("Type_create_struct");
    public static readonly Function GetContents = Find("Type_get_contents");
    public static readonly Function GetContentsLarge = Find("Type_get_contents_c");
    public static readonly Function GetEnvelope = Find("Type_get_envelope");
    public static readonly Function GetEnvelopeLarge = Find("Type_get_envelope_c");
    public static readonly Function SetAttr = Find("Type_set_attr");

    public static readonly Function Pack = Find("Pack");
    public static readonly Function Unpack = Find("Unpack");
    public static readonly Function Irecv = Find("Irecv");
    public static readonly Function Send = Find("Send");
    public static readonly Function Wait = Find("Wait");

    private static readonly Function TypeFree = Find("Type_free");
    private static readonly Function GetExtent = Find("Type_get_extent_x");
    private static readonly Function GetTrueExtent = Find("Type_get_true_extent_x");
    private static readonly Function GetSize = Find("Type_size_x");

    public static void Free(nint type) => _ = TypeFree.Call((nint)(&type));

    public static long ExtentOf(nint type)
    {
        long start;
        long extent;
        MpiException.Check(GetExtent.Call(type, (nint)(&start), (nint)(&extent)), "MPI_Type_get_extent_x");
        return extent;
    }

    public static long SizeOf(nint type)
    {
        long size;
        MpiException.Check(GetSize.Call(type, (nint)(&size)), "MPI_Type_size_x");
        return size;
    }

    public static TypeBounds BoundsOf(nint type)
    {
        long trueStart;
        long trueExtent;
        MpiException.Check(
            GetTrueExtent.Call(type, (nint)(&trueStart), (nint)(&trueExtent)),
            "MPI_Type_get_true_extent_x"
        );
        return new TypeBounds(SizeOf(type), ExtentOf(type), trueStart, trueExtent);
    }

    private static Function Find(string name) => new(HostLibrary.Current!.Symbol("PMPI_" + name));
}
