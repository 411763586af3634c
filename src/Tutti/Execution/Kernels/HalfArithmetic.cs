using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Tutti.Execution.Kernels;

/// <summary>
/// Sum, product, minimum and maximum of <see cref="Half"/>, on its bits, since .NET has no vectors of it. Sums and products
/// go through float, whose 24 digits are enough that rounding twice gives what rounding once would. Each 32-bit lane holds
/// two numbers, and the upper and lower ones are worked on apart, which needs no shuffle.
/// </summary>
internal readonly struct HalfArithmetic<TOperator> : ILanes<ushort>
    where TOperator : struct, IOperator
{
    private const int Sign = 0x8000;
    private const int Magnitude = 0x7FFF;
    private const int Infinity = 0x7C00;
    private const int NaN = 0xFE00;

    /// <summary>The digits that a float has more.</summary>
    private const int ExtraDigits = 13;

    /// <summary>The difference between the two exponent biases, in the place of a float's exponent.</summary>
    private const int Rebias = (127 - 15) << 23;

    public static bool HasVectors => true;

    public static bool HasWideVectors => TOperator.Reduction == Reduction.Sum && Vector<byte>.Count >= 32;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ushort Combine(ushort left, ushort right) =>
        BitConverter.HalfToUInt16Bits(
            Arithmetic<Half, TOperator>.Combine(
                BitConverter.UInt16BitsToHalf(left),
                BitConverter.UInt16BitsToHalf(right)
            )
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<ushort> Combine(Vector<ushort> left, Vector<ushort> right)
    {
        Vector<ushort> magnitude = Vector.Create((ushort)Magnitude);
        Vector<short> largest = Vector.AsVectorInt16(Vector.Max(left & magnitude, right & magnitude));
        if (TOperator.Reduction is Reduction.Min or Reduction.Max)
        {
            return Extreme(Vector.AsVectorInt16(left), Vector.AsVectorInt16(right), largest);
        }

        bool isFinite = !Vector.GreaterThanAny(largest, Vector.Create((short)(Infinity - 1)));
        return Vector.AsVectorUInt16(
            TOperator.Reduction == Reduction.Sum && isFinite
                ? FiniteSum(Vector.AsVectorInt32(left), Vector.AsVectorInt32(right))
                : ThroughFloats(Vector.AsVectorInt32(left), Vector.AsVectorInt32(right))
        );
    }

    /// <summary>Only for sums. It is <see cref="FiniteSum"/> at 512 bits.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector512<ushort> Combine(Vector512<ushort> left, Vector512<ushort> right)
    {
        Vector512<ushort> size = Vector512.Create((ushort)Magnitude);
        if (
            Vector512.GreaterThanOrEqualAny(
                Vector512.Max(left & size, right & size),
                Vector512.Create((ushort)Infinity)
            )
        )
        {
            return InHalves(left, right);
        }

        Vector512<int> upper = (Scaled(left.AsInt32()) + Scaled(right.AsInt32())).AsInt32();
        Vector512<int> lower = (Scaled(left.AsInt32() << 16) + Scaled(right.AsInt32() << 16)).AsInt32();
        Vector512<int> magnitude = Vector512.Create(int.MaxValue);
        Vector512<int> magnitudes = (Rounded(upper & magnitude) << 16) | Rounded(lower & magnitude);
        Vector512<int> signs = (upper & Vector512.Create(int.MinValue)) | ((lower >>> 16) & Vector512.Create(Sign));
        return (magnitudes | signs).AsUInt16();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static Vector512<ushort> InHalves(Vector512<ushort> left, Vector512<ushort> right) =>
        Vector512.Create(
            Combine(left.GetLower().AsVector(), right.GetLower().AsVector()).AsVector256(),
            Combine(left.GetUpper().AsVector(), right.GetUpper().AsVector()).AsVector256()
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<ushort> Extreme(Vector<short> left, Vector<short> right, Vector<short> largest)
    {
        Vector<short> chosen =
            TOperator.Reduction == Reduction.Min
                ? Vector.Min(Ordered(left), Ordered(right))
                : Vector.Max(Ordered(left), Ordered(right));
        Vector<short> isNaN = Vector.GreaterThan(largest, Vector.Create((short)Infinity));
        return Vector.AsVectorUInt16(
            Vector.ConditionalSelect(isNaN, Vector.Create(unchecked((short)NaN)), Ordered(chosen))
        );
    }

    /// <summary>Makes the bits compare as integers in the order of the numbers, with -0 below +0. It is its own inverse.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<short> Ordered(Vector<short> bits) => bits ^ ((bits >> 15) >>> 1);

    /// <summary>A sum of scaled numbers is the scaled sum, subnormal or not, so nothing has to be converted.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<int> FiniteSum(Vector<int> left, Vector<int> right)
    {
        Vector<int> upper = Vector.AsVectorInt32(Scaled(left) + Scaled(right));
        Vector<int> lower = Vector.AsVectorInt32(Scaled(left << 16) + Scaled(right << 16));
        Vector<int> magnitude = Vector.Create(int.MaxValue);
        Vector<int> magnitudes = (Rounded(upper & magnitude) << 16) | Rounded(lower & magnitude);
        Vector<int> signs = (upper & Vector.Create(int.MinValue)) | ((lower >>> 16) & Vector.Create(Sign));
        return magnitudes | signs;
    }

    /// <summary>The lanes' upper numbers times 2^-112: their bits, moved to where a float has them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<float> Scaled(Vector<int> pairs) =>
        Vector.AsVectorSingle((pairs >> (16 - ExtraDigits)) & Vector.Create(int.MinValue | (Magnitude << ExtraDigits)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<float> Scaled(Vector512<int> pairs) =>
        ((pairs >> (16 - ExtraDigits)) & Vector512.Create(int.MinValue | (Magnitude << ExtraDigits))).AsSingle();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector512<int> Rounded(Vector512<int> scaled)
    {
        Vector512<int> isOdd = (scaled >>> ExtraDigits) & Vector512<int>.One;
        Vector512<int> belowHalf = Vector512.Create((1 << (ExtraDigits - 1)) - 1);
        return Vector512.Min((scaled + belowHalf + isOdd) >>> ExtraDigits, Vector512.Create(Infinity));
    }

    /// <summary>Rounds the bits of a scaled magnitude to the nearest Half, and a tie to the even one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<int> Rounded(Vector<int> scaled)
    {
        Vector<int> isOdd = (scaled >>> ExtraDigits) & Vector<int>.One;
        Vector<int> belowHalf = Vector.Create((1 << (ExtraDigits - 1)) - 1);
        return Vector.Min((scaled + belowHalf + isOdd) >>> ExtraDigits, Vector.Create(Infinity));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static Vector<int> ThroughFloats(Vector<int> left, Vector<int> right) =>
        (UpperResult(left, right) << 16) | UpperResult(left << 16, right << 16);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<int> UpperResult(Vector<int> left, Vector<int> right) =>
        ToHalf(TOperator.Reduction == Reduction.Sum ? ToFloat(left) + ToFloat(right) : ToFloat(left) * ToFloat(right));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<float> ToFloat(Vector<int> pairs)
    {
        const float TwoToThe112 = 5.192296858534828e33f;
        const int FloatInfinity = 0x7F800000;
        Vector<int> exponent = Vector.Create(Infinity << 16);
        Vector<int> isSpecial = Vector.Equals(pairs & exponent, exponent);
        return (Scaled(pairs) * TwoToThe112) | Vector.AsVectorSingle(isSpecial & Vector.Create(FloatInfinity));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<int> ToHalf(Vector<float> values)
    {
        const float SmallestNormal = 1f / (1 << 14);
        Vector<float> size = Vector.Abs(values);

        // The last digit of 0.5 is worth as much as that of a subnormal Half, so adding it rounds in the right place.
        Vector<float> half = Vector.Create(0.5f);
        Vector<int> subnormal = Vector.AsVectorInt32(size + half) - Vector.AsVectorInt32(half);
        Vector<int> normal = Rounded(Vector.AsVectorInt32(size) - Vector.Create(Rebias));
        Vector<int> magnitude = Vector.ConditionalSelect(
            Vector.LessThan(size, Vector.Create(SmallestNormal)),
            subnormal,
            normal
        );
        Vector<int> sign = (Vector.AsVectorInt32(values) >>> 16) & Vector.Create(Sign);
        return Vector.ConditionalSelect(Vector.Equals(values, values), magnitude | sign, Vector.Create(NaN));
    }
}
