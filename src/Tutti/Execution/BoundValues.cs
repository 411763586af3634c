using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>The offsets and lengths that a call's own sizes give to a program for a class of sizes.</summary>
internal struct BoundValues()
{
    private const long NoRound = -1;

    /// <summary>Enough for the programs of small nodes, so that few calls allocate twice.</summary>
    private const int LeastRoom = 12;

    /// <summary>What a program for exact sizes reads.</summary>
    private static readonly long[] OnlyZero = [0];

    private long[] even = OnlyZero;

    /// <summary>For the second round in flight.</summary>
    private long[] odd = OnlyZero;

    /// <summary>The round that <see cref="even"/> holds. Most calls have one, and so never work it out again.</summary>
    private long heldRound = NoRound;

    public readonly int Room => even.Length;

    /// <summary>Follows a change of the program or the sizes. Running allocates nothing after it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Reset(RankProgram program)
    {
        heldRound = NoRound;
        int room = program.Binding?.Room ?? 0;
        if (even.Length < room)
        {
            even = new long[Math.Max(room, LeastRoom)];
        }

        if (program.Window > 1 && odd.Length < room)
        {
            odd = new long[even.Length];
        }
    }

    /// <summary>Gives the values of a round of the call. The first is always 0.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long[] Of(long round, RankProgram program, BlockSizes sizes) =>
        round == heldRound ? even : WorkOut(round, program, sizes);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private long[] WorkOut(long round, RankProgram program, BlockSizes sizes)
    {
        bool isOdd = (round & (program.Window - 1)) != 0;
        long[] values = isOdd ? odd : even;
        heldRound = isOdd ? heldRound : round;
        program.Binding?.Bind(sizes, round, values);
        return values;
    }
}
