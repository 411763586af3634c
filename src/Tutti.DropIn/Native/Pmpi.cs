using System.Runtime.InteropServices;
using Tutti.Schedules;
using Tutti.Text;

namespace Tutti.DropIn.Native;

/// <summary>The functions of the MPI library that the host has loaded, whichever that is. They are found at the first MPI call.</summary>
internal static unsafe class Pmpi
{
    public static readonly nint Library = LoadedObject.Defining("PMPI_Init") is nint library and not 0
        ? library
        : LoadedObject.Defining("MPI_Init");

    public static readonly Function Init = Find("Init");
    public static readonly Function InitThread = Find("Init_thread");

    public static readonly Function Allgather = Find("Allgather");
    public static readonly Function Allgatherv = Find("Allgatherv");
    public static readonly Function Allreduce = Find("Allreduce");
    public static readonly Function Barrier = Find("Barrier");
    public static readonly Function Bcast = Find("Bcast");
    public static readonly Function Gather = Find("Gather");
    public static readonly Function Gatherv = Find("Gatherv");
    public static readonly Function Reduce = Find("Reduce");
    public static readonly Function ReduceScatter = Find("Reduce_scatter");
    public static readonly Function ReduceScatterBlock = Find("Reduce_scatter_block");
    public static readonly Function Scatter = Find("Scatter");
    public static readonly Function Scatterv = Find("Scatterv");

    public static readonly Function AllgatherInit = Find("Allgather_init");
    public static readonly Function AllgathervInit = Find("Allgatherv_init");
    public static readonly Function AllreduceInit = Find("Allreduce_init");
    public static readonly Function BarrierInit = Find("Barrier_init");
    public static readonly Function BcastInit = Find("Bcast_init");
    public static readonly Function GatherInit = Find("Gather_init");
    public static readonly Function GathervInit = Find("Gatherv_init");
    public static readonly Function ReduceInit = Find("Reduce_init");
    public static readonly Function ReduceScatterInit = Find("Reduce_scatter_init");
    public static readonly Function ReduceScatterBlockInit = Find("Reduce_scatter_block_init");
    public static readonly Function ScatterInit = Find("Scatter_init");
    public static readonly Function ScattervInit = Find("Scatterv_init");

    public static readonly Function AllgatherLarge = Find("Allgather_c");
    public static readonly Function AllgathervLarge = Find("Allgatherv_c");
    public static readonly Function AllreduceLarge = Find("Allreduce_c");
    public static readonly Function BcastLarge = Find("Bcast_c");
    public static readonly Function GatherLarge = Find("Gather_c");
    public static readonly Function ReduceLarge = Find("Reduce_c");
    public static readonly Function ReduceScatterLarge = Find("Reduce_scatter_c");
    public static readonly Function ReduceScatterBlockLarge = Find("Reduce_scatter_block_c");
    public static readonly Function ScatterLarge = Find("Scatter_c");

    public static readonly Function AllgatherInitLarge = Find("Allgather_init_c");
    public static readonly Function AllgathervInitLarge = Find("Allgatherv_init_c");
    public static readonly Function AllreduceInitLarge = Find("Allreduce_init_c");
    public static readonly Function BcastInitLarge = Find("Bcast_init_c");
    public static readonly Function GatherInitLarge = Find("Gather_init_c");
    public static readonly Function GathervInitLarge = Find("Gatherv_init_c");
    public static readonly Function ReduceInitLarge = Find("Reduce_init_c");
    public static readonly Function ReduceScatterBlockInitLarge = Find("Reduce_scatter_block_init_c");
    public static readonly Function ReduceScatterInitLarge = Find("Reduce_scatter_init_c");
    public static readonly Function ScatterInitLarge = Find("Scatter_init_c");
    public static readonly Function ScattervInitLarge = Find("Scatterv_init_c");

    public static readonly Function RecvInit = Find("Recv_init");
    public static readonly Function RequestFree = Find("Request_free");
    public static readonly Function RequestGetStatus = Find("Request_get_status");
    public static readonly Function Start = Find("Start");
    public static readonly Function Startall = Find("Startall");
    public static readonly Function Test = Find("Test");
    public static readonly Function Testall = Find("Testall");
    public static readonly Function Testany = Find("Testany");
    public static readonly Function Testsome = Find("Testsome");
    public static readonly Function Wait = Find("Wait");
    public static readonly Function Waitall = Find("Waitall");
    public static readonly Function Waitany = Find("Waitany");
    public static readonly Function Waitsome = Find("Waitsome");

    public static readonly Function CommCallErrhandler = Find("Comm_call_errhandler");
    public static readonly Function CommCreateKeyval = Find("Comm_create_keyval");
    public static readonly Function CommFreeKeyval = Find("Comm_free_keyval");
    public static readonly Function CommGroup = Find("Comm_group");
    public static readonly Function CommRank = Find("Comm_rank");
    public static readonly Function CommSetAttr = Find("Comm_set_attr");
    public static readonly Function CommSize = Find("Comm_size");
    public static readonly Function CommTestInter = Find("Comm_test_inter");
    public static readonly Function GroupFree = Find("Group_free");
    public static readonly Function GroupTranslateRanks = Find("Group_translate_ranks");

    public static readonly Function OpCommutative = Find("Op_commutative");
    public static readonly Function OpFree = Find("Op_free");
    public static readonly Function Pack = Find("Pack");
    public static readonly Function ReduceLocal = Find("Reduce_local");
    public static readonly Function Unpack = Find("Unpack");

    public static readonly Function TypeCommit = Find("Type_commit");
    public static readonly Function TypeCreateHindexed = Find("Type_create_hindexed");
    public static readonly Function TypeCreateKeyval = Find("Type_create_keyval");
    public static readonly Function TypeFree = Find("Type_free");
    public static readonly Function TypeFreeKeyval = Find("Type_free_keyval");
    public static readonly Function TypeGetContents = Find("Type_get_contents");
    public static readonly Function TypeGetEnvelope = Find("Type_get_envelope");
    public static readonly Function TypeGetExtent = Find("Type_get_extent_x");
    public static readonly Function TypeGetTrueExtent = Find("Type_get_true_extent_x");
    public static readonly Function TypeSetAttr = Find("Type_set_attr");
    public static readonly Function TypeSize = Find("Type_size_x");

    /// <summary>The first of the names that a library has. If it has none, calling the result stops the process with a message.</summary>
    public static Function Export(nint library, params ReadOnlySpan<string> names)
    {
        foreach (string name in names)
        {
            if (library != 0 && NativeLibrary.TryGetExport(library, name, out nint address))
            {
                return new Function(address);
            }
        }

        return new Function((nint)(delegate* unmanaged<int>)&Missing);
    }

    /// <summary>Open MPI 4 has the persistent collectives as extensions. The serial stand-ins for MPI have no profiling names.</summary>
    private static Function Find(string name) => Export(Library, "PMPI_" + name, "PMPIX_" + name, "MPI_" + name);

    [UnmanagedCallersOnly]
    private static int Missing()
    {
        Diagnostics.WriteError(
            "tutti: The program called an MPI function that only libtutti.so defines. Expected an MPI library that has it to be loaded too."
        );
        Libc.Exit(1);
        return 1;
    }
}
