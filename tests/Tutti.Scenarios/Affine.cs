namespace Tutti.Scenarios;

/// <summary>The map x → Scale x + Shift. Composing them is associative and exact, but not commutative. Its 12 bytes divide no cache line.</summary>
internal readonly record struct Affine(uint Scale, uint Shift, uint Terms) : IReduction<Affine>
{
    public static bool IsCommutative => false;

    public static Affine Combine(Affine left, Affine right) =>
        new(left.Scale * right.Scale, (left.Shift * right.Scale) + right.Shift, left.Terms + right.Terms);
}
