using System.Runtime.InteropServices;
using Tutti.DropIn.Native;
using Tutti.Engines.Mpi;
using Tutti.Text;

namespace Tutti.DropIn.Exports;

/// <summary>The ways into MPI. Until one of them is called, not even the .NET runtime has started.</summary>
internal static class InitExports
{
    private static readonly string[] RankVariables = ["PMIX_RANK", "PMI_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID"];

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Init")]
    private static int Init(nint count, nint arguments) => Begin(Pmpi.Init.Call(count, arguments));

    [UnmanagedCallersOnly(EntryPoint = "tutti_MPI_Init_thread")]
    private static int InitThread(nint count, nint arguments, int required, nint provided) =>
        Begin(Pmpi.InitThread.Call(count, arguments, required, provided));

    [UnmanagedCallersOnly(EntryPoint = "tutti_mpi_init_")]
    private static void FortranInit(nint error) => Fortran("mpi_init_").Call(error);

    [UnmanagedCallersOnly(EntryPoint = "tutti_mpi_init__")]
    private static void FortranInitWithTwoUnderscores(nint error) => Fortran("mpi_init__").Call(error);

    [UnmanagedCallersOnly(EntryPoint = "tutti_mpi_init_f08_")]
    private static void Fortran2008Init(nint error) => Fortran("mpi_init_f08_").Call(error);

    [UnmanagedCallersOnly(EntryPoint = "tutti_mpi_init_thread_")]
    private static void FortranInitThread(nint required, nint provided, nint error) =>
        Fortran("mpi_init_thread_").Call(required, provided, error);

    [UnmanagedCallersOnly(EntryPoint = "tutti_mpi_init_thread__")]
    private static void FortranInitThreadWithTwoUnderscores(nint required, nint provided, nint error) =>
        Fortran("mpi_init_thread__").Call(required, provided, error);

    [UnmanagedCallersOnly(EntryPoint = "tutti_mpi_init_thread_f08_")]
    private static void Fortran2008InitThread(nint required, nint provided, nint error) =>
        Fortran("mpi_init_thread_f08_").Call(required, provided, error);

    /// <summary>The binding's own function, which will now come back to <see cref="Init"/> or <see cref="InitThread"/>.</summary>
    private static Function Fortran(string name)
    {
        _ = Attach();
        return Pmpi.Export(LoadedObject.Defining(name), name);
    }

    private static int Begin(int code)
    {
        if (code == 0 && Session.Current is null && Attach() is MpiLibrary mpi)
        {
            Session.Begin(mpi);
        }

        return code;
    }

    /// <summary>Null on an MPI whose handles we do not know.</summary>
    private static MpiLibrary? Attach()
    {
        string problem = "This MPI library is neither Open MPI nor of the MPICH family";
        try
        {
            if (Pmpi.Library != 0 && MpiLibrary.Recognize(Pmpi.Library) is MpiLibrary mpi)
            {
                FortranBindings.Redirect();
                return mpi;
            }
        }
        catch (Exception failure)
        {
            problem = $"This MPI library cannot be used ({failure.Message})";
        }

        // Asking MPI for the rank would take a handle.
        if (Array.TrueForAll(RankVariables, name => Environment.GetEnvironmentVariable(name) is null or "0"))
        {
            Diagnostics.Warn($"{problem}, so all calls go to it unchanged.");
        }

        return null;
    }
}
