using Tutti.Engines.Mpi;

namespace Tutti.DropIn.Interop;

/// <summary>The constants and layouts of <c>mpi.h</c> in which Open MPI and MPICH differ.</summary>
internal sealed unsafe class Abi(MpiLibrary mpi)
{
    public const int Undefined = -32766;

    private readonly bool isOpenMpi = mpi.Abi == MpiAbi.OpenMpi;
    private readonly nint handleBits = mpi.Abi == MpiAbi.OpenMpi ? -1 : unchecked((nint)uint.MaxValue);

    public MpiLibrary Library => mpi;

    public nint InPlace { get; } = mpi.Abi == MpiAbi.OpenMpi ? 1 : -1;

    public nint CommSelf { get; } = mpi.Constant("ompi_mpi_comm_self", 0x44000001);

    public nint CommNull { get; } = mpi.Constant("ompi_mpi_comm_null", 0x04000000);

    public nint TypeNull { get; } = mpi.Constant("ompi_mpi_datatype_null", 0x0c000000);

    public nint OpNull { get; } = mpi.Constant("ompi_mpi_op_null", 0x18000000);

    public int ErrorTruncate => isOpenMpi ? 15 : 14;

    public int ErrorOther => isOpenMpi ? 16 : 15;

    public int ErrorRequest => isOpenMpi ? 7 : 19;

    public nint IntType { get; } = mpi.Constant("ompi_mpi_int", 0x4c000405);

    public nint SumOp { get; } = mpi.Constant("ompi_mpi_op_sum", 0x58000003);

    public int HandleBytes => isOpenMpi ? sizeof(nint) : sizeof(int);

    /// <summary>Both libraries list the combiners in the same order.</summary>
    public int FirstCombiner => isOpenMpi ? 0 : 1;

    /// <summary>Whether MPI can be asked about an operation without raising an error. MPICH's handles have their kind in them.</summary>
    public bool IsOp(nint op) =>
        op != 0 && op != OpNull && (isOpenMpi || ((op & 0x3c000000) == OpNull && op >> 30 != 0));

    /// <summary>A handle as it came in a register, whose upper half means nothing if handles are integers.</summary>
    public nint Clean(nint handle) => handle & handleBits;

    public nint Read(nint handles, int index = 0) =>
        isOpenMpi ? ((nint*)handles)[index] : (nint)((uint*)handles)[index];

    public void Write(nint address, nint handle)
    {
        if (isOpenMpi)
        {
            *(nint*)address = handle;
        }
        else
        {
            *(int*)address = (int)handle;
        }
    }

    public MpiException UnequalBlock(long own, long block) =>
        new(
            ErrorTruncate,
            $"This rank's own block has {own} bytes by one count and datatype, and {block} by the other. Expected the same, as MPI requires."
        );
}
