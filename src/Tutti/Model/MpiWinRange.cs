namespace Tutti.Model;

/// <summary>Sizes at which MPI's own collective was clearly faster than Tutti's, as where a switch does the work.</summary>
/// <param name="Collective">The operation.</param>
/// <param name="FromBytes">The least size: the whole vector or one rank's block, as <c>tutti bench</c> counts it.</param>
/// <param name="ToBytes">The greatest size.</param>
/// <param name="Nodes">The nodes that it was measured on.</param>
/// <param name="Ranks">Their ranks in all.</param>
internal readonly record struct MpiWinRange(Collective Collective, long FromBytes, long ToBytes, int Nodes, int Ranks)
{
    /// <summary>A measurement is trusted for layouts that differ from its own by less than a factor of two.</summary>
    public bool Covers(Collective collective, long bytes, Layout layout) =>
        collective == Collective
        && bytes >= FromBytes
        && bytes <= ToBytes
        && IsNear(layout.Nodes, Nodes)
        && IsNear(layout.Ranks, Ranks);

    private static bool IsNear(int given, int measured) => given < 2 * measured && measured < 2 * given;
}
