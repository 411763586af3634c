using Tutti.Engines.Mpi;

namespace Tutti.DropIn.Interop;

/// <summary>The functions of MPI's that we call for ourselves. The program's own calls are passed on by the C half.</summary>
internal static class Pmpi
{
    public static readonly Function Allgather = Find("Allgather");
    public static readonly Function Alltoall = Find("Alltoall");
    public static readonly Function Scan = Find("Scan");
    public static readonly Function Allreduce = Find("Allreduce");
    public static readonly Function Gather = Find("Gather");
    public static readonly Function Reduce = Find("Reduce");
    public static readonly Function ReduceScatterBlock = Find("Reduce_scatter_block");
    public static readonly Function Scatter = Find("Scatter");

    public static readonly Function CommCompare = Find("Comm_compare");
    public static readonly Function CommGetAttr = Find("Comm_get_attr");
    public static readonly Function CommGroup = Find("Comm_group");
    public static readonly Function CommRank = Find("Comm_rank");
    public static readonly Function CommSetAttr = Find("Comm_set_attr");
    public static readonly Function CommSize = Find("Comm_size");
    public static readonly Function CommTestInter = Find("Comm_test_inter");
    public static readonly Function GroupFree = Find("Group_free");
    public static readonly Function GroupTranslateRanks = Find("Group_translate_ranks");

    public static readonly Function CommGetErrhandler = Find("Comm_get_errhandler");
    public static readonly Function CommSetErrhandler = Find("Comm_set_errhandler");
    public static readonly Function ErrhandlerFree = Find("Errhandler_free");
    public static readonly Function ErrorClass = Find("Error_class");

    public static readonly Function Irecv = Find("Irecv");
    public static readonly Function OpCommutative = Find("Op_commutative");
    public static readonly Function Pack = Find("Pack");
    public static readonly Function RecvInit = Find("Recv_init");
    public static readonly Function ReduceLocal = Find("Reduce_local");
    public static readonly Function Send = Find("Send");
    public static readonly Function Unpack = Find("Unpack");
    public static readonly Function Wait = Find("Wait");

    public static readonly Function TypeCommit = Find("Type_commit");
    public static readonly Function TypeContiguous = Find("Type_contiguous");
    public static readonly Function TypeCreateHindexed = Find("Type_create_hindexed");
    public static readonly Function TypeCreateStruct = Find("Type_create_struct");
    public static readonly Function TypeFree = Find("Type_free");
    public static readonly Function TypeGetAttr = Find("Type_get_attr");
    public static readonly Function TypeGetContents = Find("Type_get_contents");
    public static readonly Function TypeGetContentsLarge = Find("Type_get_contents_c");
    public static readonly Function TypeGetEnvelope = Find("Type_get_envelope");
    public static readonly Function TypeGetEnvelopeLarge = Find("Type_get_envelope_c");
    public static readonly Function TypeGetExtent = Find("Type_get_extent_x");
    public static readonly Function TypeGetTrueExtent = Find("Type_get_true_extent_x");
    public static readonly Function TypeSetAttr = Find("Type_set_attr");
    public static readonly Function TypeSize = Find("Type_size_x");

    private static Function Find(string name) => new(HostLibrary.Current!.Symbol("PMPI_" + name));
}

/// <summary>The MPI library of this process. It is set in MPI_Init, before <see cref="Pmpi"/> is used.</summary>
internal static class HostLibrary
{
    public static MpiLibrary? Current { get; set; }
}
