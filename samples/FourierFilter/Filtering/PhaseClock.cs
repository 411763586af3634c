using System.Diagnostics;

namespace FourierFilter.Filtering;

internal enum Phase
{
    ForwardFft,
    ForwardDft,
    ReduceScatter,
    Solve,
    Allgatherv,
    BackwardDft,
    BackwardFft,
}

/// <summary>Adds up one rank's time in each phase of the filter.</summary>
internal sealed class PhaseClock
{
    private long last;

    public double[] Seconds { get; } = new double[Enum.GetValues<Phase>().Length];

    public void Start() => last = Stopwatch.GetTimestamp();

    /// <summary>Charges the time since the previous call to a phase.</summary>
    public void Finished(Phase phase)
    {
        long now = Stopwatch.GetTimestamp();
        Seconds[(int)phase] += (double)(now - last) / Stopwatch.Frequency;
        last = now;
    }
}
