namespace FourierFilter.Filtering;

/// <summary>The points in the toroidal, poloidal and radial directions. The first two are periodic.</summary>
internal readonly record struct Grid(int Phi, int Theta, int Radial)
{
    /// <summary>The points of one poloidal plane, which is stored as [theta * Radial + radial].</summary>
    public long PlanePoints => (long)Theta * Radial;

    public override string ToString() => $"{Phi} x {Theta} x {Radial}";
}
