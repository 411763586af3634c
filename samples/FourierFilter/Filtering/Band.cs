namespace FourierFilter.Filtering;

/// <summary>Which modes to keep: for each chosen n, those within <paramref name="HalfWidth"/> of the field-aligned m = -n q.</summary>
internal sealed record Band(IReadOnlyList<int> Toroidal, int HalfWidth, double AxisQ, double EdgeQ)
{
    /// <summary>The safety factor at a radial index. A grid with one radial point lies on the axis.</summary>
    public double SafetyFactor(Grid grid, int radial)
    {
        double s = grid.Radial == 1 ? 0 : (double)radial / (grid.Radial - 1);
        return AxisQ + ((EdgeQ - AxisQ) * (s * s));
    }

    /// <summary>The poloidal mode number in the middle of the band.</summary>
    public double Centre(Grid grid, int n, int radial) => -Math.Floor((n * SafetyFactor(grid, radial)) + 0.5);

    /// <summary>Says why the grid cannot hold these modes, or returns null. Past the Nyquist number a mode would pose as another.</summary>
    public string? Misfit(Grid grid)
    {
        foreach (int n in Toroidal)
        {
            if (Math.Abs((long)n) > grid.Phi / 2)
            {
                return $"toroidal mode n = {n} does not fit the grid: {grid.Phi} points in phi hold modes up to |n| = {grid.Phi / 2}.";
            }

            // q is monotonic, so the band reaches furthest at one of the two ends.
            foreach (int radial in (int[])[grid.Radial - 1, 0])
            {
                double reach = Math.Abs(Centre(grid, n, radial)) + HalfWidth;
                if (!(reach <= grid.Theta / 2))
                {
                    return $"the band of mode n = {n} does not fit the grid: it reaches |m| = {reach} at radial index {radial}, "
                        + $"and {grid.Theta} points in theta hold poloidal modes up to |m| = {grid.Theta / 2}.";
                }
            }
        }

        return null;
    }
}
