using Tutti.Engines.Mpi;

namespace Tutti.DropIn.Native;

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

    /// <summary>Also <c>MPI_STATUSES_IGNORE</c>.</summary>
    public nint StatusIgnore => isOpenMpi ? 0 : 1;

    public int ErrorTruncate => isOpenMpi ? 15 : 14;

    public int ErrorOther => isOpenMpi ? 16 : 15;

    public int ErrorInStatus => isOpenMpi ? 18 : 17;

    public int ErrorRequest => isOpenMpi ? 7 : 19;

    /// <summary><c>MPI_COMBINER_DUP</c> and <c>MPI_COMBINER_CONTIGUOUS</c> are the next two.</summary>
    public int CombinerNamed => isOpenMpi ? 0 : 1;

    /// <summary>A handle as it came in a register, whose upper half means nothing if handles are integers.</summary>
    public nint Clean(nint handle) => handle & handleBits;

    public nint Address(nint handles, int index) => handles + (index * (nint)(isOpenMpi ? sizeof(nint) : sizeof(int)));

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

    public nint Status(nint statuses, int index) =>
        statuses == StatusIgnore ? statuses : statuses + (index * (nint)(isOpenMpi ? 24 : 20));

    public void SetError(nint status, int error)
    {
        if (status != StatusIgnore)
        {
            ((int*)status)[isOpenMpi ? 2 : 4] = error;
        }
    }
}
