using System.Numerics;
using FourierFilter.Filtering;
using Tutti;

namespace FourierFilter;

/// <summary>Refuses a run that cannot fit, which the kernel would otherwise kill without a word.</summary>
internal static class MemoryCheck
{
    private const double GiB = 1 << 30;

    // Five arrays of amplitudes, and the mode list while it grows.
    private const int BytesPerMode = 112;

    public static void Require(Communicator comm, Grid grid, Band band, Share planes)
    {
        double modes = band.Toroidal.Distinct().Count() * ((2.0 * band.HalfWidth) + 1) * grid.Radial;
        if (Math.Max(grid.PlanePoints, Math.Max(2 * modes, 8.0 * grid.Theta)) > Array.MaxLength)
        {
            throw new Failure(
                $"the grid {grid} is too large: one plane, or the kept modes, would not fit in an array."
            );
        }

        // Not comm.Node: virtual nodes share the memory of their host.
        uint host = Environment.MachineName.Aggregate(0u, (hash, letter) => BitOperations.Crc32C(hash, letter));
        using Communicator neighbours = comm.Split(color: (int)(host >> 1), key: comm.Rank);
        double slabBytes = (double)planes.Count * grid.PlanePoints * sizeof(double);
        double needed = neighbours.Allreduce(slabBytes + (modes * BytesPerMode), Reduction.Sum);
        double present = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        Failure.Together(comm, $"the grid {grid} is too large", () =>
        {
            if (needed > present)
            {
                throw new InsufficientMemoryException(
                    $"it needs {needed / GiB:F1} GiB of memory on {Environment.MachineName}, which has {present / GiB:F1} GiB. Use more hosts or fewer clones."
                );
            }
        });
    }
}
