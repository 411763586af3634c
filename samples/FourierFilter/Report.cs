using System.Numerics.Tensors;
using FourierFilter.Filtering;
using Tutti;

namespace FourierFilter;

/// <summary>What the run prints. All ranks call each method; <paramref name="log"/> is silent except on rank 0.</summary>
internal sealed class Report(Communicator comm, TextWriter log, KeptModes kept, Domain domain)
{
    public void Setup(Settings settings)
    {
        int blocks = kept.Toroidal.Count;
        long largest = comm.Allreduce(
            2L * sizeof(double) * kept.InBlocks(Share.Of(blocks, comm.Rank, comm.Size)).Count,
            Reduction.Max
        );
        string folded = settings.Clones > comm.Size ? " (each rank holds the sum of its clones)" : "";
        log.WriteLine(
            $"Grid {kept.Grid}, {Plural(settings.Clones, "clone")} on {Plural(comm.Size, "rank")}{folded}, {Plural(settings.Steps, "step")}"
        );
        log.WriteLine(
            $"Keeping {Plural(kept.All.Length, "mode")} with n = {string.Join(", ", kept.Toroidal)}, "
                + $"owned by {Plural(Math.Min(blocks, comm.Size), "rank")} in blocks of up to {largest} bytes"
        );
    }

    public double RootMeanSquare(double[][] slab)
    {
        double squares = domain.InFirstClone ? slab.Sum(plane => TensorPrimitives.SumOfSquares(plane)) : 0;
        return Math.Sqrt(comm.Allreduce(squares, Reduction.Sum) / kept.Grid.Phi / kept.Grid.PlanePoints);
    }

    /// <summary>By Parseval's theorem the last two figures agree, unless the solver changes the amplitudes.</summary>
    public void Amplitudes(double before, double after, double ownedPower)
    {
        double spectral = Math.Sqrt(comm.Allreduce(ownedPower, Reduction.Sum) / kept.Grid.Radial);
        log.WriteLine(
            $"Root mean square: {before:G10} before, {after:G10} after, {spectral:G10} in the solver's modes"
        );
    }

    public void Times(PhaseClock clock, int steps)
    {
        void Line(string name, double seconds)
        {
            double milliseconds = 1000 * seconds / steps;
            double least = comm.Allreduce(milliseconds, Reduction.Min);
            double most = comm.Allreduce(milliseconds, Reduction.Max);
            Row(name, $"{least:F3}", $"{most:F3}");
        }

        log.WriteLine();
        Row("Time per step (ms)", "fastest rank", "slowest rank");
        foreach (Phase phase in Enum.GetValues<Phase>())
        {
            Line(Name(phase), clock.Seconds[(int)phase]);
        }

        Line("total", clock.Seconds.Sum());

        void Row(string name, string least, string most) =>
            log.WriteLine(name.PadRight(24) + least.PadLeft(14) + most.PadLeft(14));
    }

    private static string Plural(int count, string noun) => count == 1 ? $"1 {noun}" : $"{count} {noun}s";

    private static string Name(Phase phase) =>
        phase switch
        {
            Phase.ForwardFft => "forward FFT in theta",
            Phase.ForwardDft => "forward DFT in phi",
            Phase.ReduceScatter => "reduce-scatter",
            Phase.Solve => "field solver",
            Phase.Allgatherv => "allgatherv",
            Phase.BackwardDft => "backward DFT in phi",
            Phase.BackwardFft => "backward FFT in theta",
            _ => throw new ArgumentOutOfRangeException(nameof(phase)),
        };
}
