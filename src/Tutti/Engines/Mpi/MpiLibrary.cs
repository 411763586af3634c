using System.Collections.Concurrent;
using System.Runtime.InteropServices;

namespace Tutti.Engines.Mpi;

internal enum MpiAbi
{
    /// <summary>Handles are the addresses of exported objects.</summary>
    OpenMpi,

    /// <summary>Handles are 32-bit constants. MVAPICH, Intel MPI and Cray MPICH share this ABI.</summary>
    Mpich,
}

/// <summary>
/// A loaded MPI library, called through its <c>PMPI_</c> names. Handles are passed as <see cref="nint"/> for both ABIs:
/// on 64-bit little-endian machines an <c>int</c> argument or result is the low half of that.
/// </summary>
internal sealed unsafe class MpiLibrary
{
    public const int ThreadSingle = 0;
    public const int ThreadSerialized = 2;
    public const int ThreadMultiple = 3;

    /// <summary>Room for either library's <c>MPI_Status</c>, in ints.</summary>
    public const int StatusInts = 8;

    private readonly nint handle;
    private readonly ConcurrentDictionary<string, nint> functions = new();

    private MpiLibrary(nint handle, MpiAbi abi, string version)
    {
        this.handle = handle;
        Abi = abi;
        Version = version;
        World = Constant("ompi_mpi_comm_world", 0x44000000);
        Byte = Constant("ompi_mpi_byte", 0x4c00010d);
        Isend = (delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int>)Function("Isend");
        Irecv = (delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int>)Function("Irecv");
        Test = (delegate* unmanaged<nint*, int*, int*, int>)Function("Test");
        Iprobe = (delegate* unmanaged<int, int, nint, int*, int*, int>)Function("Iprobe");
        GetCount = (delegate* unmanaged<int*, nint, int*, int>)Function("Get_count");
    }

    public MpiAbi Abi { get; }

    /// <summary>The library's name and version, on one line.</summary>
    public string Version { get; }

    public nint World { get; }

    public nint Byte { get; }

    public int AnySource => Abi == MpiAbi.OpenMpi ? -1 : -2;

    public delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int> Isend { get; }

    public delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int> Irecv { get; }

    public delegate* unmanaged<nint*, int*, int*, int> Test { get; }

    public delegate* unmanaged<int, int, nint, int*, int*, int> Iprobe { get; }

    public delegate* unmanaged<int*, nint, int*, int> GetCount { get; }

    /// <summary>Open MPI's switch for giving up the core in every poll, even one that has just brought a message. Null unless it is on.</summary>
    public bool* YieldSwitch =>
        Symbol("ompi_mpi_yield_when_idle") is nint asked and not 0 && *(bool*)asked
            ? (bool*)Symbol("opal_progress_yield_when_idle")
            : null;

    public bool IsInitialized => Ask("Initialized") != 0;

    public bool IsFinalized => Ask("Finalized") != 0;

    public int ThreadLevel => Ask("Query_thread");

    /// <summary>Tells the ABI from what the library says of itself. Null if it is no MPI, or one whose handles we would have to guess.</summary>
    public static MpiLibrary? Recognize(nint handle)
    {
        if (
            !NativeLibrary.TryGetExport(handle, "PMPI_Get_library_version", out nint describe)
            || IsStandardAbi(handle, describe)
        )
        {
            return null;
        }

        byte* text = stackalloc byte[8192 + 1];
        int length = 0;
        _ = ((delegate* unmanaged<byte*, int*, int>)describe)(text, &length);
        string all = Marshal.PtrToStringUTF8((nint)text) ?? "";
        string version = string.Join(
            ' ',
            all.Split('\n', ',')[0].Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)
        );
        if (NativeLibrary.TryGetExport(handle, "ompi_mpi_comm_world", out _))
        {
            return new MpiLibrary(handle, MpiAbi.OpenMpi, version);
        }

        bool isMpich = Array.Exists(["MPICH", "MVAPICH", "Intel(R) MPI"], name =>
            all.Contains(name, StringComparison.Ordinal)
        );
        return isMpich ? new MpiLibrary(handle, MpiAbi.Mpich, version) : null;
    }

    /// <summary>The address of <c>PMPI_</c><paramref name="name"/>.</summary>
    public nint Function(string name)
    {
        nint address = functions.GetOrAdd(name, static (name, library) => library.Symbol("PMPI_" + name), this);
        return address != 0 ? address : throw new TuttiException($"{Version} has no PMPI_{name}.");
    }

    /// <summary>The address of a symbol, or 0. A C program holds its own copies of the library's objects, and those are the real ones.</summary>
    public nint Symbol(string name) =>
        NativeLibrary.TryGetExport(handle, name, out nint own)
        && NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), name, out nint global)
        && IsGlobal()
            ? global
            : own;

    /// <summary>A predefined handle, from its object in Open MPI or its value in MPICH.</summary>
    public nint Constant(string openMpiSymbol, int mpichValue) =>
        Abi == MpiAbi.OpenMpi ? Symbol(openMpiSymbol) : mpichValue;

    public void Check(int status, string call)
    {
        if (status != 0)
        {
            throw new TuttiException($"MPI_{call} failed: {ErrorText(status)}");
        }
    }

    public bool IsTruncation(int status)
    {
        int kind = 0;
        _ = ((delegate* unmanaged<int, int*, int>)Function("Error_class"))(status, &kind);
        return kind == (Abi == MpiAbi.OpenMpi ? 15 : 14);
    }

    public int SourceOf(int* status) => status[Abi == MpiAbi.OpenMpi ? 0 : 2];

    public void Initialize(int threadLevel)
    {
        int provided;
        Check(
            ((delegate* unmanaged<void*, void*, int, int*, int>)Function("Init_thread"))(
                null,
                null,
                threadLevel,
                &provided
            ),
            "Init_thread"
        );
    }

    public void Finish() => _ = ((delegate* unmanaged<int>)Function("Finalize"))();

    public void Abort(int status) => _ = ((delegate* unmanaged<nint, int, int>)Function("Abort"))(World, status);

    /// <summary>MPI 5's standard ABI has other handles than the implementation that provides it. Its own ABI reports version -1.</summary>
    private static bool IsStandardAbi(nint handle, nint anyFunction)
    {
        // MPICH 4.3 has that ABI but not yet the call that tells of it, so only the file's name shows it.
        nint* info = stackalloc nint[4];
        string? path = Posix.DescribeAddress(anyFunction, info) != 0 ? Marshal.PtrToStringUTF8(info[0]) : null;
        if (Path.GetFileName(path)?.StartsWith("libmpi_abi", StringComparison.Ordinal) == true)
        {
            return true;
        }

        int major = -1;
        int minor;
        return NativeLibrary.TryGetExport(handle, "PMPI_Abi_get_version", out nint ask)
            && ((delegate* unmanaged<int*, int*, int>)ask)(&major, &minor) == 0
            && major > 0;
    }

    private bool IsGlobal() =>
        NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "PMPI_Get_library_version", out nint global)
        && global == NativeLibrary.GetExport(handle, "PMPI_Get_library_version");

    private int Ask(string function)
    {
        int answer = 0;
        Check(((delegate* unmanaged<int*, int>)Function(function))(&answer), function);
        return answer;
    }

    private string ErrorText(int status)
    {
        byte* text = stackalloc byte[4096];
        int length = 0;
        _ = ((delegate* unmanaged<int, byte*, int*, int>)Function("Error_string"))(status, text, &length);
        return Marshal.PtrToStringUTF8((nint)text, length);
    }
}
