namespace FourierFilter.Filtering;

/// <summary>A run of consecutive items: planes, toroidal modes, ranks or clones.</summary>
internal readonly record struct Share(int First, int Count)
{
    public int End => First + Count;

    /// <summary>Deals items as evenly as possible. When they are few, the parts that get one lie far apart.</summary>
    public static Share Of(int items, int part, int parts)
    {
        int Boundary(int index) => (int)((((long)items * index) + parts - 1) / parts);
        return new Share(Boundary(part), Boundary(part + 1) - Boundary(part));
    }
}
