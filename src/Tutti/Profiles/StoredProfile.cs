using Tutti.Model;

namespace Tutti.Profiles;

/// <summary>All that a profile file holds.</summary>
/// <param name="Machine">Where it was measured, or null if the file does not say.</param>
/// <param name="Measured">How and when it was measured, for people to read.</param>
/// <param name="Node">Rates and crossovers inside a node.</param>
/// <param name="Network">Step times by level of background traffic. Empty if only one node was measured.</param>
internal sealed record StoredProfile(
    Machine? Machine,
    string? Measured,
    NodeProfile Node,
    SortedDictionary<int, PortTable> Network
)
{
    public const int MostPorts = 4096;

    public const double LeastSeconds = 1e-12;
    public const double MostSeconds = 1e6;

    /// <summary>Where MPI's own collectives were faster. Empty if they were nowhere, or were not timed.</summary>
    public MpiWinRange[] MpiWinRanges { get; init; } = [];
}
