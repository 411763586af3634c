namespace Tutti.Cli.Compare;

/// <summary>One figure, from each of several runs.</summary>
internal sealed class Sample(IEnumerable<double> values)
{
    // Two-sided 95% points of Student's t, for 1 to 10 degrees of freedom.
    private static readonly double[] StudentT = [12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23];

    public double[] Values { get; } = [.. values];

    public double Mean => Values.Average();

    public double Deviation => Math.Sqrt(Variance);

    public double Median
    {
        get
        {
            double[] sorted = [.. Values.Order()];
            return (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
        }
    }

    private double Variance
    {
        get
        {
            double mean = Mean;
            return Values.Sum(value => (value - mean) * (value - mean)) / Math.Max(1, Values.Length - 1);
        }
    }

    /// <summary>Half of Welch's 95% interval for the difference of two means. One run leaves it infinite.</summary>
    public static double Noise(Sample first, Sample second)
    {
        if (first.Values.Length < 2 || second.Values.Length < 2)
        {
            return double.PositiveInfinity;
        }

        double firstPart = first.Variance / first.Values.Length;
        double secondPart = second.Variance / second.Values.Length;
        double variance = firstPart + secondPart;
        if (variance == 0)
        {
            return 0;
        }

        double firstWeight = firstPart * firstPart / (first.Values.Length - 1);
        double secondWeight = secondPart * secondPart / (second.Values.Length - 1);
        int freedom = Math.Max(1, (int)((variance * variance / (firstWeight + secondWeight)) + 1e-9));

        // Beyond the table this is within 0.01 of the true value.
        double t = freedom <= StudentT.Length ? StudentT[freedom - 1] : 1.96 + (2.6 / freedom);
        return t * Math.Sqrt(variance);
    }
}
