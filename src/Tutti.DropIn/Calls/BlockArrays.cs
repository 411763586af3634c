using System.Runtime.CompilerServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Calls;

/// <summary>The counts and displacements of a buffer in unequal blocks, whichever width the program gave them in.</summary>
internal readonly unsafe ref struct BlockArrays
{
    private readonly long* wideDisplacements;

    /// <summary>Reads the arrays, so only a rank for which they matter may call it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public BlockArrays(Comm comm, scoped in Given given, bool isLarge)
    {
        if (given.Counts == 0)
        {
            Problem = Reason.InvalidArgument;
            return;
        }

        int displacements = given.Displacements == 0 ? 0 : comm.Size;
        bool isHuge = false;
        if (isLarge)
        {
            Span<int> room = comm.Narrowed;
            wideDisplacements = (long*)given.Displacements;
            isHuge = !Narrow((long*)given.Counts, room[..comm.Size]);
            NeedsStaging = !Narrow(wideDisplacements, room.Slice(comm.Size, displacements));
            Counts = room[..comm.Size];
            Displacements = room.Slice(comm.Size, displacements);
        }
        else
        {
            Counts = new ReadOnlySpan<int>((int*)given.Counts, comm.Size);
            Displacements = new ReadOnlySpan<int>((int*)given.Displacements, displacements);
        }

        int least = 0;
        foreach (int count in Counts)
        {
            Total += count;
            Longest = Math.Max(Longest, count);
            least = Math.Min(least, count);
        }

        foreach (int displacement in Displacements)
        {
            NeedsStaging |= displacement < 0;
        }

        if (least < 0)
        {
            Problem = Reason.InvalidArgument;
        }
        else if (isHuge)
        {
            Problem = Reason.HugeBlock;
        }
    }

    public Reason Problem { get; }

    public ReadOnlySpan<int> Counts { get; }

    public ReadOnlySpan<int> Displacements { get; }

    public long Total { get; }

    public int Longest { get; }

    /// <summary>Whether a displacement is negative or too large for a plan.</summary>
    public bool NeedsStaging { get; }

    public long DisplacementOf(int rank) => wideDisplacements is null ? Displacements[rank] : wideDisplacements[rank];

    public (long Displacement, long Count)[] ToBlocks()
    {
        var blocks = new (long, long)[Counts.Length];
        for (int rank = 0; rank < blocks.Length; rank++)
        {
            blocks[rank] = (DisplacementOf(rank), Counts[rank]);
        }

        return blocks;
    }

    /// <summary>Says whether all numbers fit. Those that do not keep their sign.</summary>
    private static bool Narrow(long* wide, Span<int> narrow)
    {
        bool fits = true;
        for (int index = 0; index < narrow.Length; index++)
        {
            narrow[index] = int.CreateSaturating(wide[index]);
            fits &= narrow[index] == wide[index];
        }

        return fits;
    }
}
