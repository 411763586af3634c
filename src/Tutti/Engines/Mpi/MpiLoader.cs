using System.Globalization;
using System.Runtime.InteropServices;
using Tutti.Configuration;

namespace Tutti.Engines.Mpi;

/// <summary>The launcher that started this process.</summary>
/// <param name="Name">For messages.</param>
/// <param name="Ranks">How many processes it started, if it says.</param>
/// <param name="Abis">The kinds of library that can talk to it, likeliest first.</param>
internal sealed record MpiLauncher(string Name, int? Ranks, MpiAbi[] Abis);

/// <summary>Finds the MPI library that matches the launcher.</summary>
internal static class MpiLoader
{
    private static readonly Dictionary<MpiAbi, string[]> FileNames = new()
    {
        [MpiAbi.OpenMpi] = ["libmpi.so.40", "libmpi.so"],
        [MpiAbi.Mpich] = ["libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpich.so", "libmpi.so"],
    };

    /// <summary>Null when no launcher started this process. A Slurm batch script is not launched: only its steps are.</summary>
    public static MpiLauncher? Launcher =>
        Number("OMPI_COMM_WORLD_SIZE") is int openMpi ? new("Open MPI's mpirun", openMpi, [MpiAbi.OpenMpi])
        : Number("PMI_SIZE") is int pmi
            ? new(
                "a PMI launcher (MPICH's mpirun, or srun)",
                pmi,
                Number("SLURM_STEP_NUM_TASKS") is null ? [MpiAbi.Mpich] : [MpiAbi.Mpich, MpiAbi.OpenMpi]
            )
        : Number("PMIX_RANK") is not null
            ? new("a PMIx launcher", Number("SLURM_STEP_NUM_TASKS"), [MpiAbi.OpenMpi, MpiAbi.Mpich])
        : (Number("PMI_RANK") ?? Number("PMI_ID")) is not null ? new("a PMI launcher", null, [MpiAbi.Mpich])
        : Number("SLURM_STEP_NUM_TASKS") is int tasks and > 1 ? new("srun", tasks, [MpiAbi.Mpich, MpiAbi.OpenMpi])
        : null;

    /// <summary>Loads the library that <c>TUTTI_MPI</c> names, or else one for the launcher.</summary>
    public static MpiLibrary Load(MpiLauncher launcher)
    {
        var tried = new List<string>();
        return Candidates(launcher.Abis)
            .Select(candidate => TryLoad(candidate.File, candidate.Abi, tried))
            .FirstOrDefault(library => library is not null)
            ?? throw new TuttiException(
                $"This process was started by {launcher.Name}, but no MPI library for it could be loaded. Tried {string.Join("; ", tried)}. "
                    + "Install Open MPI (Debian: openmpi-bin) or MPICH (Debian: mpich), or set TUTTI_MPI to the path of the library."
            );
    }

    /// <summary>The installed library of one kind, or null.</summary>
    public static MpiLibrary? Find(MpiAbi abi) =>
        FileNames[abi].Select(file => TryLoad(file, abi, [])).FirstOrDefault(library => library is not null);

    /// <summary>The library that the host program has loaded and initialised.</summary>
    public static MpiLibrary Initialized()
    {
        IEnumerable<string> mapped = OperatingSystem.IsLinux()
            ? File.ReadLines("/proc/self/maps")
                .Where(line => line.Contains("/libmpi", StringComparison.Ordinal))
                .Select(line => line[line.IndexOf('/')..])
                .Distinct()
            : [];
        return mapped
            .Concat(Settings.Variable("TUTTI_MPI") is string named ? [named] : [])
            .ToList()
            .Select(file => TryLoad(file, null, []))
            .FirstOrDefault(library => library is { IsInitialized: true, IsFinalized: false })
            ?? throw new TuttiException(
                "This process has no initialised Open MPI or MPICH. Call MPI_Init first, or use World.Run."
            );
    }

    private static IEnumerable<(string File, MpiAbi? Abi)> Candidates(MpiAbi[] abis)
    {
        string? chosen = Settings.Variable("TUTTI_MPI");
        abis = chosen?.ToUpperInvariant() switch
        {
            null or "" => abis,
            "OPENMPI" or "OPEN-MPI" or "OMPI" => [MpiAbi.OpenMpi],
            "MPICH" => [MpiAbi.Mpich],
            _ => [],
        };
        return abis.Length == 0
            ? [(chosen!, null)]
            : abis.SelectMany(abi => FileNames[abi].Select(file => (file, (MpiAbi?)abi)));
    }

    private static MpiLibrary? TryLoad(string file, MpiAbi? wanted, List<string> tried)
    {
        if (!OperatingSystem.IsLinux() || !Environment.Is64BitProcess)
        {
            tried.Add($"{file} (the MPI engine needs 64-bit Linux)");
            return null;
        }

        if (!NativeLibrary.TryLoad(file, out nint handle))
        {
            tried.Add($"{file} (not found, or not loadable)");
            return null;
        }

        var library = MpiLibrary.Recognize(handle);
        bool fits = library is not null && (wanted ?? library.Abi) == library.Abi;
        tried.Add($"{file} ({(library is null ? "neither Open MPI nor MPICH" : $"is {library.Version}")})");
        return fits ? library : null;
    }

    private static int? Number(string variable) =>
        int.TryParse(Environment.GetEnvironmentVariable(variable), CultureInfo.InvariantCulture, out int value)
            ? value
            : null;
}
