namespace Tutti.Engines.Mpi;

/// <summary>Who made an MPI library, and the habits in which it differs from others, whichever ABI it offers.</summary>
internal sealed class MpiVendor
{
    public static readonly MpiVendor OpenMpi = new()
    {
        Name = "Open MPI",
        TakesUncommittedTypes = true,
        NumbersWindowsInOrder = true,
        NeedsPmiFromSrun = true,
        HasHan = true,
        PlacesLoneBlocksRight = true,
    };

    /// <summary>Also the libraries that derive from it.</summary>
    public static readonly MpiVendor Mpich = new()
    {
        Name = "MPICH",
        ComparesAnyCommunicators = true,
        TranslatesRanksQuickly = true,
    };

    /// <summary>One that we know only by the standard ABI, and whose habits we do not count on.</summary>
    public static readonly MpiVendor Other = new() { Name = "MPI" };

    public required string Name { get; init; }

    /// <summary>Whether some of its collectives work on a datatype that was never committed.</summary>
    public bool TakesUncommittedTypes { get; private init; }

    /// <summary>Whether it can compare a session's communicator with the world. Open MPI 5 aborts.</summary>
    public bool ComparesAnyCommunicators { get; private init; }

    /// <summary>Whether translating a rank into the world takes no search.</summary>
    public bool TranslatesRanksQuickly { get; private init; }

    /// <summary>Whether a new window gets the lowest free Fortran handle, and <c>MPI_Win_f2c</c> gives null for a free one.</summary>
    public bool NumbersWindowsInOrder { get; private init; }

    /// <summary>Whether most of its builds end the process in <c>MPI_Init</c> under <c>srun --mpi=none</c>.</summary>
    public bool NeedsPmiFromSrun { get; private init; }

    /// <summary>Whether it has han, a node-aware set of collectives that a communicator can ask for.</summary>
    public bool HasHan { get; private init; }

    /// <summary>Whether its gathers and scatters on one rank can be trusted. MPICH 4.0 ignores the displacement of an allgatherv.</summary>
    public bool PlacesLoneBlocksRight { get; private init; }

    /// <param name="description">What <c>MPI_Get_library_version</c> gives.</param>
    public static MpiVendor Of(string description)
    {
        bool Names(string vendor) => description.Contains(vendor, StringComparison.Ordinal);
        if (Names("Open MPI"))
        {
            return OpenMpi;
        }

        return Names("MPICH") || Names("MVAPICH") || Names("Intel(R) MPI") ? Mpich : Other;
    }
}
