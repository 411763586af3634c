using System.Runtime.InteropServices;
using Tutti.Configuration;
using Tutti.DropIn.Native;
using Tutti.Engines.Mpi;

namespace Tutti.DropIn;

/// <summary>What decides for the whole job which calls we take. It comes before the engine, so that a job that is turned off makes none.</summary>
/// <param name="Refused">A bit for each of <see cref="Functions"/> that always goes to MPI.</param>
/// <param name="Refusal">Why they do.</param>
/// <param name="AllowsThreads">Whether a second thread may call MPI on every rank.</param>
/// <param name="Reports">Whether this rank prints a report.</param>
internal readonly record struct JobSurvey(int Refused, Reason Refusal, bool AllowsThreads, bool Reports)
{
    private static readonly string[] GpuDrivers = ["libcuda.so", "libamdhip64.so"];
    private static readonly string[] GpuDevices = ["/dev/nvidiactl", "/dev/kfd", "/dev/dxg", "/dev/dri"];
    private static readonly string[] GpuQueries =
    [
        "MPIX_Query_cuda_support",
        "MPIX_Query_rocm_support",
        "MPIX_Query_hip_support",
        "MPIX_Query_ze_support",
    ];
    private static readonly string[] GpuSwitches =
    [
        "MPICH_GPU_SUPPORT_ENABLED",
        "MV2_USE_CUDA",
        "MV2_USE_ROCM",
        "I_MPI_OFFLOAD",
    ];

    public static JobSurvey Take(MpiComm world, byte[] captured)
    {
        Settings settings = world.Rank == 0 ? Settings.Read(captured) : Settings.Default;
        int disabled = settings.Disabled.Aggregate(0, (bits, item) => bits | Functions.Parse(item));
        Finding[] all = world.Allgather(
            new Finding(
                disabled,
                settings.HostBuffers,
                MayUseGpu(),
                world.Mpi.ThreadLevel == MpiLibrary.ThreadMultiple,
                CanRun: true
            )
        );
        if (!Array.TrueForAll(all, rank => rank.CanRun))
        {
            return new JobSurvey(Functions.All, Reason.OldProcessor, AllowsThreads: false, settings.Report);
        }

        // Only one rank knows where its own buffer is, and asking the others on every call would cost what we gain.
        bool gpu =
            !all[0].BuffersOnHost && all[0].Disabled != Functions.All && Array.Exists(all, rank => rank.MayUseGpu);
        return new JobSurvey(
            gpu ? Functions.All : all[0].Disabled,
            gpu ? Reason.Gpu : Reason.Disabled,
            Array.TrueForAll(all, rank => rank.AllowsThreads),
            settings.Report
        );
    }

    private static unsafe bool MayUseGpu() =>
        LoadedObject
            .All()
            .Exists(loaded =>
                Array.Exists(GpuDrivers, driver => loaded.FileName.StartsWith(driver, StringComparison.Ordinal))
            )
        || Array.Exists(GpuSwitches, name => Environment.GetEnvironmentVariable(name) is not (null or "" or "0"))
        || (
            Array.Exists(GpuDevices, Path.Exists)
            && Array.Exists(GpuQueries, name =>
                NativeLibrary.TryGetExport(Pmpi.Library, name, out nint query)
                && ((delegate* unmanaged<int>)query)() != 0
            )
        );

    /// <summary>For a rank whose processor cannot run this code, gate.c sends eight zero bytes.</summary>
    private readonly record struct Finding(
        int Disabled,
        bool BuffersOnHost,
        bool MayUseGpu,
        bool AllowsThreads,
        bool CanRun
    );
}
