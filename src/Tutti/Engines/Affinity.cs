using System.Numerics;
using System.Runtime.InteropServices;

namespace Tutti.Engines;

/// <summary>The processors that a thread may run on, in a form that is cheap to send to all ranks.</summary>
/// <param name="Cores">How many there are.</param>
/// <param name="Lowest">The number of the first.</param>
/// <param name="Folded">A bit for each, with their numbers taken modulo 256.</param>
internal readonly unsafe partial record struct Affinity(int Cores, int Lowest, (ulong, ulong, ulong, ulong) Folded)
{
    private const int MaskWords = 128;

    /// <summary>All processors, if the system does not say.</summary>
    public static Affinity OfThisThread()
    {
        ulong* mask = stackalloc ulong[MaskWords];
        if (GetAffinity(0, MaskWords * sizeof(ulong), mask) != 0)
        {
            new Span<ulong>(mask, MaskWords).Fill(ulong.MaxValue);
        }

        Span<ulong> folded = stackalloc ulong[4];
        int cores = 0;
        int lowest = 0;
        for (int word = MaskWords - 1; word >= 0; word--)
        {
            cores += BitOperations.PopCount(mask[word]);
            lowest = mask[word] == 0 ? lowest : (word * 64) + BitOperations.TrailingZeroCount(mask[word]);
            folded[word % folded.Length] |= mask[word];
        }

        return new Affinity(cores, lowest, (folded[0], folded[1], folded[2], folded[3]));
    }

    /// <summary>The numbers of this thread's processors. There are none if the system does not say.</summary>
    public static List<int> ProcessorsOfThisThread()
    {
        ulong* mask = stackalloc ulong[MaskWords];
        bool isKnown = GetAffinity(0, MaskWords * sizeof(ulong), mask) == 0;
        var processors = new List<int>();
        for (int word = 0; isKnown && word < MaskWords; word++)
        {
            for (ulong bits = mask[word]; bits != 0; bits &= bits - 1)
            {
                processors.Add((word * 64) + BitOperations.TrailingZeroCount(bits));
            }
        }

        return processors;
    }

    /// <summary>On hosts of more than 256 processors, two sets may seem to overlap when they do not.</summary>
    public bool MayOverlap(Affinity other) =>
        (
            (Folded.Item1 & other.Folded.Item1)
            | (Folded.Item2 & other.Folded.Item2)
            | (Folded.Item3 & other.Folded.Item3)
            | (Folded.Item4 & other.Folded.Item4)
        ) != 0;

    [LibraryImport("libc", EntryPoint = "sched_getaffinity")]
    private static partial int GetAffinity(int thread, nint bytes, ulong* mask);
}
