namespace FourierFilter.Filtering;

/// <summary>One rank's place in the decomposition: a slab of planes along phi, in one clone of the grid.</summary>
/// <param name="Planes">The slab. It is empty on some ranks when a clone has more ranks than planes.</param>
/// <param name="Weight">The part of the whole field that this rank's clone contributes.</param>
/// <param name="InFirstClone">Whether this is the clone that speaks for all in the output.</param>
internal readonly record struct Domain(Share Planes, double Weight, bool InFirstClone)
{
    public static Domain Of(Grid grid, int clones, int rank, int ranks)
    {
        // Contributions add up, so with fewer ranks than clones one copy of the grid can hold the sum of several.
        int copies = Math.Min(clones, ranks);
        int copy = (int)((long)rank * copies / ranks);
        Share team = Share.Of(ranks, copy, copies);
        double weight = (double)Share.Of(clones, copy, copies).Count / clones;
        return new Domain(Share.Of(grid.Phi, rank - team.First, team.Count), weight, copy == 0);
    }
}
