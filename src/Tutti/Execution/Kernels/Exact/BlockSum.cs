using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Execution.Kernels.Exact;

/// <summary>
/// Adds long arrays to an <see cref="Accumulator"/> with vectors, a block at a time. Adding a large constant to a value rounds
/// it to a multiple of a chosen power of two, and leaves that multiple in the low bits of the result, where integer
/// additions sum it exactly. What was rounded off is exact too, and goes through the same with a smaller power.
/// </summary>
internal static class BlockSum
{
    /// <summary>A multiple is at most 2^51, so this many add up within a long. They also stay in the first-level cache.</summary>
    private const int BlockLength = 1024;

    /// <summary>Fewer values than this are quicker one by one.</summary>
    private const int ShortestBlock = 16;

    /// <summary>A pass takes two slices off every value.</summary>
    private const int SliceBits = 52;

    /// <summary>Values whose exponents are too far apart for this many passes are quicker one by one.</summary>
    private const int MostPasses = 6;

    /// <summary>The constant for a larger power of two, plus a value, could overflow.</summary>
    private const int HighestUnit = 970;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Add(Accumulator sum, ReadOnlySpan<double> values)
    {
        while (values.Length >= ShortestBlock)
        {
            int length = NextBlockLength(values.Length);
            AddBlock(sum, values[..length]);
            sum.Carry();
            values = values[length..];
        }

        AddOneByOne(sum, values);
        sum.Carry();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    [SkipLocalsInit]
    public static void AddProducts(Accumulator sum, ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        Span<double> products = stackalloc double[BlockLength];
        Span<double> errors = stackalloc double[BlockLength];
        while (!left.IsEmpty)
        {
            bool isShort = left.Length < ShortestBlock;
            int length = isShort ? left.Length : NextBlockLength(left.Length);
            if (!isShort && TryMultiply(left[..length], right[..length], products, errors))
            {
                AddBlock(sum, products[..length]);

                // An error of zero is no term, and must not decide the sign of a zero sum.
                Terms terms = sum.Terms;
                AddBlock(sum, errors[..length]);
                sum.Terms = terms;
            }
            else
            {
                for (int index = 0; index < length; index++)
                {
                    sum.AddProduct(left[index], right[index]);
                }
            }

            sum.Carry();
            left = left[length..];
            right = right[length..];
        }
    }

    private static int NextBlockLength(int left) => Math.Min(BlockLength, left - (left % Vector<double>.Count));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddOneByOne(Accumulator sum, ReadOnlySpan<double> values)
    {
        foreach (double value in values)
        {
            sum.Add(value);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    [SkipLocalsInit]
    private static void AddBlock(Accumulator sum, ReadOnlySpan<double> block)
    {
        ReadOnlySpan<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(block);
        (int lowestField, int highestField) = ExponentFields(vectors);
        if (lowestField > highestField)
        {
            bool areNegative = !MemoryMarshal.Cast<double, long>(block).Contains(0);
            sum.Terms |= areNegative ? Terms.NegativeZero : Terms.Ordinary;
            return;
        }

        // Every value is a multiple of 2^lowestBit, and less than 2^51 times 2^unit. Infinity and NaN have the highest field.
        int lowestBit = Math.Max(lowestField, 1) - 1 + Digits.LeastExponent;
        int unit = Math.Max(highestField, 1) + 1 + Digits.LeastExponent;
        int slices = 1 + ((unit - lowestBit + SliceBits - 1) / SliceBits);
        if (unit > HighestUnit || slices > 2 * MostPasses)
        {
            AddOneByOne(sum, block);
            return;
        }

        sum.Terms |= Terms.Ordinary;
        Span<double> room = stackalloc double[BlockLength];
        Span<Vector<double>> rests = MemoryMarshal.Cast<double, Vector<double>>(room)[..vectors.Length];
        AddTwoSlices(sum, vectors, rests, unit);
        for (int taken = 2; taken < slices; taken += 2)
        {
            AddTwoSlices(sum, rests, rests, unit - (taken * SliceBits));
        }
    }

    /// <summary>At most the lowest exponent field of a value other than zero, and the highest. Zeros alone give them in the wrong order.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (int Lowest, int Highest) ExponentFields(ReadOnlySpan<Vector<double>> vectors)
    {
        // Only the upper halves matter, and every processor compares 32-bit lanes. Taking one off turns zero into the largest.
        Vector<uint> lowest = Vector<uint>.AllBitsSet;
        Vector<uint> highest = Vector<uint>.Zero;
        foreach (Vector<double> vector in vectors)
        {
            Vector<ulong> magnitude = Vector.AsVectorUInt64(Vector.Abs(vector));
            highest = Vector.Max(highest, Vector.AsVectorUInt32(magnitude));
            lowest = Vector.Min(lowest, Vector.AsVectorUInt32(magnitude - Vector<ulong>.One));
        }

        ulong least = ulong.MaxValue;
        ulong greatest = 0;
        for (int lane = 0; lane < Vector<ulong>.Count; lane++)
        {
            least = Math.Min(least, Vector.AsVectorUInt64(lowest)[lane]);
            greatest = Math.Max(greatest, Vector.AsVectorUInt64(highest)[lane]);
        }

        return ((int)(least >> Digits.FractionBits), (int)(greatest >> Digits.FractionBits));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void AddTwoSlices(
        Accumulator sum,
        ReadOnlySpan<Vector<double>> vectors,
        Span<Vector<double>> rests,
        int unit
    )
    {
        int upperUnit = Math.Max(unit, Digits.LeastExponent);
        int lowerUnit = Math.Max(unit - SliceBits, Digits.LeastExponent);
        long upperBits = RounderBits(upperUnit);
        long lowerBits = RounderBits(lowerUnit);
        Vector<double> upperRounder = Vector.AsVectorDouble(new Vector<long>(upperBits));
        Vector<double> lowerRounder = Vector.AsVectorDouble(new Vector<long>(lowerBits));
        Vector<long> upperSum = Vector<long>.Zero;
        Vector<long> lowerSum = Vector<long>.Zero;
        for (int index = 0; index < vectors.Length; index++)
        {
            Vector<double> upper = vectors[index] + upperRounder;
            Vector<double> rest = vectors[index] - (upper - upperRounder);
            Vector<double> lower = rest + lowerRounder;
            rests[index] = rest - (lower - lowerRounder);
            upperSum += Vector.AsVectorInt64(upper);
            lowerSum += Vector.AsVectorInt64(lower);
        }

        // The sums have wrapped, and wrap back when the constants are taken out.
        long count = vectors.Length * Vector<double>.Count;
        sum.Add(Vector.Sum(upperSum) - (count * upperBits), upperUnit);
        sum.Add(Vector.Sum(lowerSum) - (count * lowerBits), lowerUnit);
    }

    /// <summary>The bits of 1.5 times 2^(unit + 52), around which the doubles are the multiples of 2^unit.</summary>
    private static long RounderBits(int unit) =>
        ((long)(unit - Digits.LeastExponent + 1) << Digits.FractionBits) | (1L << (Digits.FractionBits - 1));

    /// <summary>Splits each product into its rounded value and its error. That is exact unless one overflows or nearly underflows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static bool TryMultiply(
        ReadOnlySpan<double> left,
        ReadOnlySpan<double> right,
        Span<double> products,
        Span<double> errors
    )
    {
        // Above 2^-968, no bit of an error lies below the least double.
        var least = new Vector<double>(1e-290);
        ReadOnlySpan<Vector<double>> lefts = MemoryMarshal.Cast<double, Vector<double>>(left);
        ReadOnlySpan<Vector<double>> rights = MemoryMarshal.Cast<double, Vector<double>>(right);
        Span<Vector<double>> productVectors = MemoryMarshal.Cast<double, Vector<double>>(products);
        Span<Vector<double>> errorVectors = MemoryMarshal.Cast<double, Vector<double>>(errors);
        Vector<double> areExact = Vector<double>.AllBitsSet;
        for (int index = 0; index < lefts.Length; index++)
        {
            Vector<double> product = lefts[index] * rights[index];
            productVectors[index] = product;
            errorVectors[index] = Vector.FusedMultiplyAdd(lefts[index], rights[index], -product);
            Vector<double> isLarge = Vector.GreaterThan<double>(Vector.Abs(product), least);
            Vector<double> hasZero = Vector.IsZero(lefts[index]) | Vector.IsZero(rights[index]);
            areExact &= Vector.IsFinite(product) & (isLarge | hasZero);
        }

        return Vector.AsVectorInt64(areExact) == Vector<long>.AllBitsSet;
    }
}
