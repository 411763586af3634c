using System.Runtime.CompilerServices;

namespace Tutti.Execution.Kernels.Exact;

/// <summary>
/// The digits that an exact sum uses, in 48 bytes, so that an allreduce carries them in the cache line of its flag. They are
/// an integer in two's complement. Whether the ranks' digits fit in one window does not depend on the order of combining.
/// </summary>
internal struct Window : IReduction<Window>
{
    private const int Length = 10;

    /// <summary>The last digit is left for the carries of up to 2^31 ranks.</summary>
    private const int WidestRange = Length - 1;

    private TenDigits digits;
    private short first;
    private short end;
    private Terms terms;

    public static bool IsCommutative => true;

    public readonly Terms Terms => terms;

    /// <summary>If not, the digits mean nothing.</summary>
    public readonly bool Fits => end - first <= WidestRange;

    /// <summary>The accumulator's digits must have been carried.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static Window Of(Accumulator sum)
    {
        ReadOnlySpan<long> used = sum.Used;
        int zeros = 0;
        while (zeros < used.Length && used[zeros] == 0)
        {
            zeros++;
        }

        var window = new Window { first = Digits.Count, terms = sum.Terms };
        if (zeros == used.Length)
        {
            return window;
        }

        used = used[zeros..];
        window.first = (short)(sum.First + zeros);
        window.end = (short)sum.End;
        if (window.Fits)
        {
            long sign = used[^1] >> 63;
            for (int index = 0; index < Length; index++)
            {
                window.digits[index] = (uint)(index < used.Length ? used[index] : sign);
            }
        }

        return window;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static Window Combine(Window left, Window right)
    {
        var sum = new Window
        {
            first = Math.Min(left.first, right.first),
            end = Math.Max(left.end, right.end),
            terms = left.terms | right.terms,
        };
        if (sum.Fits)
        {
            int leftShift = left.first - sum.first;
            int rightShift = right.first - sum.first;
            ulong carry = 0;
            for (int index = 0; index < Length; index++)
            {
                carry += index >= leftShift ? left.digits[index - leftShift] : 0;
                carry += index >= rightShift ? right.digits[index - rightShift] : 0;
                sum.digits[index] = (uint)carry;
                carry >>= Digits.Bits;
            }
        }

        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    [SkipLocalsInit]
    public readonly double Round()
    {
        Span<long> wide = stackalloc long[Length];
        int last = Math.Max(0, end - first);
        for (int index = 0; index < last; index++)
        {
            wide[index] = digits[index];
        }

        wide[last] = (int)digits[last];
        return Digits.Round(wide[..(last + 1)], first, terms);
    }

    [InlineArray(Length)]
    private struct TenDigits
    {
        private uint first;
    }
}
