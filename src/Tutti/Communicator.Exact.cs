using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Execution.Kernels.Exact;

namespace Tutti;

// Sums that are rounded once, at the end, so that their bits depend on nothing but the values.
public sealed partial class Communicator
{
    private Accumulator? accumulator;

    /// <summary>
    /// Returns the sum of all ranks' values, correctly rounded: the same bits for any number of ranks, any distribution and any
    /// order. Infinities, NaN and signed zeros behave as in IEEE addition, and only the whole sum can overflow.
    /// </summary>
    /// <param name="values">This rank's values. Ranks may give different numbers of them, or none.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ExactSum(ReadOnlySpan<double> values)
    {
        using CallGuard.Scope scope = guard.Hold();
        Accumulator sum = EmptyAccumulator();
        BlockSum.Add(sum, values);
        return RoundOverAllRanks(sum);
    }

    /// <summary>Like <see cref="ExactSum(ReadOnlySpan{double})"/>, for one value on each rank.</summary>
    [OverloadResolutionPriority(-1)]
    public double ExactSum(double value) => ExactSum(new ReadOnlySpan<double>(in value));

    /// <summary>Returns the dot product of two vectors that are spread over the ranks, correctly rounded. No product is rounded.</summary>
    /// <param name="left">This rank's part of one vector, of any length.</param>
    /// <param name="right">This rank's part of the other, of the same length.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double ExactDot(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        if (left.Length != right.Length)
        {
            throw new ArgumentException(
                $"The length of 'right' is {right.Length}. Expected {left.Length}, that of 'left'.",
                nameof(right)
            );
        }

        using CallGuard.Scope scope = guard.Hold();
        Accumulator sum = EmptyAccumulator();
        BlockSum.AddProducts(sum, left, right);
        return RoundOverAllRanks(sum);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Accumulator EmptyAccumulator()
    {
        accumulator ??= new Accumulator();
        accumulator.Clear();
        return accumulator;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double RoundOverAllRanks(Accumulator sum)
    {
        Window total = Allreduce(Window.Of(sum), Reducer.Of<Window, Window>());
        if (total.Fits)
        {
            return total.Round();
        }

        // The sums span more than about 200 bits, which all ranks have just learnt.
        sum.UseAll();
        Allreduce(sum.All, Reduction.Sum);
        Digits.Carry(sum.All);
        return Digits.Round(sum.All, 0, total.Terms);
    }
}
