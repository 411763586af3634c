using System.Numerics;
using System.Runtime.CompilerServices;

namespace Tutti.Execution.Kernels.Exact;

/// <summary>What a sum has met besides finite numbers. Sums combine these with a bitwise or.</summary>
[Flags]
internal enum Terms
{
    None = 0,
    NegativeZero = 1,

    /// <summary>Any finite term but -0. A sum that is exactly zero is -0 only if it has none.</summary>
    Ordinary = 2,

    PositiveInfinity = 4,
    NegativeInfinity = 8,
    NaN = PositiveInfinity | NegativeInfinity,
}

/// <summary>
/// Fixed-point numbers in base 2^32, wide enough for any sum of products of two doubles. A digit is kept in a long, so that
/// many additions can go by between carries.
/// </summary>
internal static class Digits
{
    public const int Bits = 32;

    /// <summary>The power of two of the lowest bit of digit 0. The least product is 2^-2148.</summary>
    public const int LowestExponent = -2160;

    /// <summary>Products are below 2^2048, and there are fewer than 2^62 of them.</summary>
    public const int Count = 136;

    /// <summary>The power of two of the least double.</summary>
    public const int LeastExponent = -1074;

    public const int FractionBits = 52;

    private const long InfinityBits = 0x7ffL << FractionBits;

    /// <summary>Leaves all digits from 0 to 2^32 - 1 but the last, which takes the sign and the excess.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Carry(Span<long> digits)
    {
        long carry = 0;
        for (int index = 0; index < digits.Length - 1; index++)
        {
            long digit = digits[index] + carry;
            digits[index] = (uint)digit;
            carry = digit >> Bits;
        }

        digits[^1] += carry;
    }

    /// <summary>The nearest double, with ties to even. It changes the digits.</summary>
    /// <param name="digits">Carried digits, the last of which is small enough to fit in an int.</param>
    /// <param name="first">The number of the first of them.</param>
    /// <param name="terms">What else the sum has met.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Round(Span<long> digits, int first, Terms terms)
    {
        if ((terms & Terms.NaN) != 0)
        {
            return NotFinite(terms);
        }

        bool isNegative = !digits.IsEmpty && digits[^1] < 0;
        if (isNegative)
        {
            foreach (ref long digit in digits)
            {
                digit = -digit;
            }

            Carry(digits);
        }

        int top = digits.Length - 1;
        while (top >= 0 && digits[top] == 0)
        {
            top--;
        }

        if (top < 0)
        {
            return terms == Terms.NegativeZero ? -0.0 : 0.0;
        }

        double magnitude = RoundPositive(digits[..(top + 1)], first);
        return isNegative ? -magnitude : magnitude;
    }

    private static double NotFinite(Terms terms) =>
        (terms & Terms.NaN) switch
        {
            Terms.PositiveInfinity => double.PositiveInfinity,
            Terms.NegativeInfinity => double.NegativeInfinity,
            _ => double.NaN,
        };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double RoundPositive(ReadOnlySpan<long> digits, int first)
    {
        // The leading 64 bits. The lowest of them also stands for all that follow, since it can only break a tie.
        int top = digits.Length - 1;
        int zeros = BitOperations.LeadingZeroCount((uint)digits[top]);
        ulong upper = ((ulong)digits[top] << Bits) | (top >= 1 ? (ulong)digits[top - 1] : 0);
        ulong third = (top >= 2 ? (ulong)digits[top - 2] : 0) << zeros;
        long rest = (uint)third;
        for (int index = 0; index < top - 2; index++)
        {
            rest |= digits[index];
        }

        ulong leading = (upper << zeros) | (third >> Bits) | (rest != 0 ? 1UL : 0);
        int exponent = LowestExponent + ((first + top - 1) * Bits) - zeros;

        // A normal result keeps 53 of the 64 bits, and a subnormal one fewer.
        int unit = Math.Max(exponent + 11, LeastExponent);
        int dropped = unit - exponent;
        if (dropped > 64)
        {
            return 0;
        }

        const ulong Half = 1UL << 63;
        ulong kept = (leading >> 1) >> (dropped - 1);
        ulong remainder = leading << (64 - dropped);
        if (remainder > Half || (remainder == Half && (kept & 1) != 0))
        {
            kept++;
        }

        // The leading bit of what is kept adds one to the exponent field, as does a carry out of it.
        ulong bits = ((ulong)(unit - LeastExponent) << FractionBits) + kept;
        return BitConverter.UInt64BitsToDouble(Math.Min(bits, InfinityBits));
    }
}
