namespace FourierFilter.Filtering;

/// <summary>The wave exp(i (N phi + M theta)) at one radial index. In a real field it also stands for its conjugate (-N, -M).</summary>
internal readonly record struct Mode(int N, int M, int Radial);

/// <summary>
/// The layout of the spectrum: one block for each toroidal number, ordered inside by radial index and then by m.
/// Of each conjugate pair only one is listed, the one with n >= 0, however often the band names it.
/// </summary>
internal sealed class KeptModes
{
    private readonly Mode[] modes;

    // Where each (block, radial index) starts in the list, and then the list's end.
    private readonly int[] starts;

    public KeptModes(Grid grid, Band band)
    {
        if (band.Misfit(grid) is string misfit)
        {
            throw new ArgumentException(misfit, nameof(band));
        }

        Grid = grid;
        IGrouping<int, int>[] blocks = [.. band.Toroidal.GroupBy(Math.Abs).OrderBy(block => block.Key)];
        Toroidal = [.. blocks.Select(block => block.Key)];
        List<Mode> list = [];
        List<int> offsets = [0];
        foreach (IGrouping<int, int> block in blocks)
        {
            for (int radial = 0; radial < grid.Radial; radial++)
            {
                IEnumerable<Mode> named = block.SelectMany(n =>
                    Enumerable
                        .Range((int)band.Centre(grid, n, radial) - band.HalfWidth, (2 * band.HalfWidth) + 1)
                        .Select(m => Representative(n, m, radial))
                );
                list.AddRange(named.Distinct().OrderBy(mode => mode.M));
                offsets.Add(list.Count);
            }
        }

        modes = [.. list];
        starts = [.. offsets];
    }

    public Grid Grid { get; }

    /// <summary>The toroidal number of each block.</summary>
    public IReadOnlyList<int> Toroidal { get; }

    public ReadOnlySpan<Mode> All => modes;

    /// <summary>The part of the spectrum that a run of blocks takes.</summary>
    public Share InBlocks(Share blocks) => Between(blocks.First * Grid.Radial, blocks.End * Grid.Radial);

    /// <summary>The part of the spectrum that one radial index of one block takes.</summary>
    public Share At(int block, int radial) =>
        Between((block * Grid.Radial) + radial, (block * Grid.Radial) + radial + 1);

    /// <summary>How many modes of the full spectrum this one stands for: 2, or 1 if it is its own conjugate.</summary>
    public int Multiplicity(Mode mode) => IsOwnNegative(mode.N, Grid.Phi) && IsOwnNegative(mode.M, Grid.Theta) ? 1 : 2;

    // True of zero, and of the Nyquist number on an even grid.
    private static bool IsOwnNegative(int number, int points) => number == 0 || 2L * Math.Abs(number) == points;

    private Share Between(int first, int end) => new(starts[first], starts[end] - starts[first]);

    private Mode Representative(int n, int m, int radial)
    {
        bool signIsFree = IsOwnNegative(n, Grid.Phi) || IsOwnNegative(m, Grid.Theta);
        bool negates = signIsFree ? m < 0 : n < 0;
        return new Mode(Math.Abs(n), negates ? -m : m, radial);
    }
}
