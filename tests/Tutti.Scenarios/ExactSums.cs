using System.Globalization;
using System.Numerics;

namespace Tutti.Scenarios;

/// <summary>Exact sums and dot products, against rational arithmetic whose result the runtime's parser rounds.</summary>
internal static class ExactSums
{
    /// <summary>Every double is an integer over 2 to this power.</summary>
    private const int Scale = 1074;

    private static readonly BigInteger ToDecimal = BigInteger.Pow(5, 2 * Scale);

    public static void RandomCases(Communicator comm) => RandomCases(comm, firstSeed: 0, cases: 24);

    public static void RandomCases(Communicator comm, int firstSeed, int cases)
    {
        for (int seed = firstSeed; seed < firstSeed + cases; seed++)
        {
            var random = new Random(seed);
            int length = random.Next(random.Next(4) == 0 ? 5000 : 100);
            double[] left = Draw(random, length);
            double[] right = Draw(random, length);
            if (random.Next(2) == 0)
            {
                CancelMost(random, left, right);
            }

            int[] cuts =
            [
                0,
                .. Enumerable.Range(1, comm.Size - 1).Select(_ => random.Next(length + 1)).Order(),
                length,
            ];
            Range own = cuts[comm.Rank]..cuts[comm.Rank + 1];
            double sum = comm.ExactSum(left.AsSpan(own));
            double dot = comm.ExactDot(left.AsSpan(own), right.AsSpan(own));
            Check.That(comm.Allgather((sum, dot)).All(each => each == (sum, dot)), "all ranks get the same");
            if (seed % comm.Size == comm.Rank)
            {
                SameBits(RationalDot(left, [.. left.Select(_ => 1.0)]), sum, $"the sum of seed {seed}");
                SameBits(RationalDot(left, right), dot, $"the dot product of seed {seed}");
            }
        }
    }

    public static void EdgeCases(Communicator comm)
    {
        const double Max = double.MaxValue;
        const double Least = double.Epsilon;
        const double Infinity = double.PositiveInfinity;
        double half = Math.ScaleB(1, -53);
        (double[] Values, double Sum)[] sums =
        [
            ([], 0.0),
            ([-0.0, -0.0], -0.0),
            ([-0.0, 0.0], 0.0),
            ([-1, 1], 0.0),
            ([1, half], 1),
            ([1, half, Least], Math.BitIncrement(1.0)),
            ([Math.BitIncrement(1.0), half], 1 + (4 * half)),
            ([-1, -half, Least], -1),
            ([Max, Max, -Max], Max),
            ([Max, Math.ScaleB(1, 970)], Infinity),
            ([Max, Math.ScaleB(1, 970), -Least], Max),
            ([-Max, -Max], -Infinity),
            ([Max, Least, -Max], Least),
            ([Infinity, -Max, -Max], Infinity),
            ([1, -Infinity], -Infinity),
            ([Infinity, -Infinity], double.NaN),
            ([Infinity, double.NaN], double.NaN),
        ];
        (double[] Left, double[] Right, double Dot)[] dots =
        [
            ([Max, Max, 3], [Max, -Max, 1], 3),
            ([Least], [0.5], 0.0),
            ([Least, Least], [0.5, Least], Least),
            ([Least], [-Least], -0.0),
            ([-1], [0], -0.0),
            ([1 + (2 * half), -1], [1 - (2 * half), 1], -4 * half * half),
            ([Infinity], [0], double.NaN),
            ([Infinity, Max], [-2, Max], -Infinity),
        ];

        // Padding with -0 changes no sum, and makes the vectors long enough for the vector code.
        foreach (int padding in new[] { 0, 40 })
        {
            double[] Own(double[] all, double pad) =>
                [
                    .. all.Where((_, index) => index % comm.Size == comm.Rank),
                    .. Enumerable.Repeat(pad, all.Length == 0 ? 0 : padding),
                ];
            foreach ((double[] values, double sum) in sums)
            {
                SameBits(sum, comm.ExactSum(Own(values, -0.0)), $"the sum of {string.Join(", ", values)}");
            }

            foreach ((double[] left, double[] right, double dot) in dots)
            {
                SameBits(dot, comm.ExactDot(Own(left, -0.0), Own(right, 1)), $"the dot of {string.Join(", ", left)}");
            }
        }

        // The largest terms that a block can have, all of one sign.
        double[] full = [.. Enumerable.Repeat(-Math.BitDecrement(2.0), 1 << 14)];
        SameBits(full[0] * full.Length * comm.Size, comm.ExactSum(full), "the sum of full blocks");
        SameBits(0.1 * comm.Size, comm.ExactSum(0.1), "the sum of one value each");
        Check.Throws<ArgumentException>(() => comm.ExactDot([1], []), "'right' is 0", "Expected 1");
    }

    private static void SameBits(double expected, double actual, string what) =>
        Check.That(
            BitConverter.DoubleToInt64Bits(expected) == BitConverter.DoubleToInt64Bits(actual),
            $"{what} is {actual:R}, expected {expected:R}"
        );

    /// <summary>Values whose exponents lie in a narrow or wide band, anywhere from the subnormals to the largest.</summary>
    private static double[] Draw(Random random, int length)
    {
        int[] widths = [1, 20, 50, 51, 52, 160, 570, 2046];
        int width = widths[random.Next(widths.Length)];
        int[] starts = [0, 2047 - width, random.Next(2048 - width), 1023 - (width / 2), 1023 - (width / 2)];
        int start = starts[random.Next(starts.Length)];
        int signs = random.Next(1, 3);
        double One()
        {
            long fraction = random.Next(8) == 0 ? 0 : random.NextInt64(1L << 52);
            long bits = ((long)random.Next(signs) << 63) | ((long)(start + random.Next(width)) << 52) | fraction;
            return random.Next(20) == 0 ? 0 : BitConverter.Int64BitsToDouble(bits);
        }

        return [.. Enumerable.Range(0, length).Select(_ => One())];
    }

    /// <summary>Leaves a result that only the smallest terms decide, so that a bit lost from any other shows.</summary>
    private static void CancelMost(Random random, double[] left, double[] right)
    {
        int pairs = Math.Max(0, left.Length - 1) / 2;
        Array.Sort(Array.ConvertAll(left, value => -Math.Abs(value)), left);
        for (int index = 0; index < pairs; index++)
        {
            left[^(index + 2)] = -left[index];
            right[^(index + 2)] = right[index];
        }

        int seed = random.Next();
        new Random(seed).Shuffle(left);
        new Random(seed).Shuffle(right);
    }

    private static double RationalDot(double[] left, double[] right)
    {
        BigInteger numerator = left.Zip(right, (one, other) => Numerator(one) * Numerator(other))
            .Aggregate(BigInteger.Zero, BigInteger.Add);
        bool allNegativeZero =
            left.Length > 0 && left.Zip(right).All(pair => double.IsNegative(pair.First * pair.Second));
        return numerator.IsZero && allNegativeZero
            ? -0.0
            : double.Parse($"{numerator * ToDecimal}e-{2 * Scale}", CultureInfo.InvariantCulture);
    }

    private static BigInteger Numerator(double value)
    {
        if (value == 0)
        {
            return 0;
        }

        int exponent = Math.Max(Math.ILogB(value) - 52, -Scale);
        return new BigInteger(Math.ScaleB(value, -exponent)) << (exponent + Scale);
    }
}
