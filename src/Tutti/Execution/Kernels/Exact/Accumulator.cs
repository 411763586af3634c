using System.Runtime.CompilerServices;

namespace Tutti.Execution.Kernels.Exact;

/// <summary>A sum of doubles and of their products, with no rounding at all: Kulisch's long accumulator.</summary>
internal sealed class Accumulator
{
    private readonly long[] digits = new long[Digits.Count];

    /// <summary>The first digit that may be other than zero.</summary>
    public int First { get; private set; } = Digits.Count;

    /// <summary>Just past the last such digit.</summary>
    public int End { get; private set; }

    public Terms Terms { get; set; }

    public Span<long> All => digits;

    public Span<long> Used => First < End ? digits.AsSpan(First, End - First) : [];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Clear()
    {
        Used.Clear();
        First = Digits.Count;
        End = 0;
        Terms = Terms.None;
    }

    /// <summary>Declares that the caller will write to any of <see cref="All"/>.</summary>
    public void UseAll()
    {
        First = 0;
        End = Digits.Count;
    }

    /// <summary>Adds <paramref name="multiple"/> times 2 to the power of <paramref name="exponent"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(long multiple, int exponent)
    {
        uint position = (uint)(exponent - Digits.LowestExponent);
        int index = (int)(position / Digits.Bits);
        int shift = (int)(position % Digits.Bits);
        long upper = multiple >> (Digits.Bits - shift);
        digits[index] += (uint)(multiple << shift);
        digits[index + 1] += (uint)upper;
        digits[index + 2] += upper >> Digits.Bits;
        First = Math.Min(First, index);
        End = Math.Max(End, index + 3);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(double value)
    {
        if (value == 0 || !double.IsFinite(value))
        {
            Terms |= KindOf(value);
            return;
        }

        Terms |= Terms.Ordinary;
        (long multiple, int exponent) = Split(value);
        Add(multiple, exponent);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddProduct(double left, double right)
    {
        if (left == 0 || right == 0 || !double.IsFinite(left) || !double.IsFinite(right))
        {
            Terms |= KindOf(left * right);
            return;
        }

        // The product of two 53-bit integers, in two pieces that each fit in a long.
        const int LowBits = 53;
        Terms |= Terms.Ordinary;
        (long leftMultiple, int leftExponent) = Split(left);
        (long rightMultiple, int rightExponent) = Split(right);
        Int128 product = Math.BigMul(leftMultiple, rightMultiple);
        Add((long)product & ((1L << LowBits) - 1), leftExponent + rightExponent);
        Add((long)(product >> LowBits), leftExponent + rightExponent + LowBits);
    }

    /// <summary>Brings every digit within 32 bits, and the last within an int. It is due after 2^30 additions at most.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Carry()
    {
        if (First >= End)
        {
            return;
        }

        Digits.Carry(Used);
        long last = digits[End - 1];
        if (last != (int)last)
        {
            digits[End - 1] = (uint)last;
            digits[End++] = last >> Digits.Bits;
        }
    }

    /// <summary>For a value that is zero or not finite.</summary>
    private static Terms KindOf(double value) =>
        value switch
        {
            double.PositiveInfinity => Terms.PositiveInfinity,
            double.NegativeInfinity => Terms.NegativeInfinity,
            double.NaN => Terms.NaN,
            _ => double.IsNegative(value) ? Terms.NegativeZero : Terms.Ordinary,
        };

    /// <summary>A finite value as an integer times a power of two.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (long Multiple, int Exponent) Split(double value)
    {
        const long LeadingBit = 1L << Digits.FractionBits;
        long bits = BitConverter.DoubleToInt64Bits(value);
        int field = (int)(bits >> Digits.FractionBits) & 0x7ff;
        long magnitude = (bits & (LeadingBit - 1)) | (field == 0 ? 0 : LeadingBit);
        long sign = bits >> 63;
        return ((magnitude ^ sign) - sign, Math.Max(field, 1) - 1 + Digits.LeastExponent);
    }
}
