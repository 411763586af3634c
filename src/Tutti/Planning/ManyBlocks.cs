using Tutti.Model;

namespace Tutti.Planning;

/// <summary>
/// Cuts very many unequal blocks into rounds. Each pass costs a walk over all blocks, so it does not search for a number
/// of rounds: it works out how much a round may hold, and fills the rounds of each pass to that.
/// </summary>
internal sealed class ManyBlocks(Problem problem, Layout layout, RoundCost cost, long[] blocks)
{
    private const int FewestBlocks = 4096;

    /// <summary>A round must have room for an element of one block in so many, or there would be too many passes.</summary>
    private const int MostBlocksPerElement = 16;

    /// <summary>Allows for the parts of a slot that do not shrink with the round.</summary>
    private const double Margin = 0.97;

    public static bool Suits(Problem problem, Layout layout, NodeProfile node) =>
        problem.Counts?.Length >= FewestBlocks
        && problem.Flow != Flow.Transpose
        && layout.Nodes > 1
        && layout.LargestNode > node.FanIn;

    /// <summary>Null if the budget is too tight for this method.</summary>
    /// <param name="wantedRounds">The fewest rounds.</param>
    /// <param name="longestRoundBytes">The most that a round may take of all blocks together.</param>
    /// <param name="budget">The scratch memory of each rank.</param>
    public (List<Pass> Passes, SlotSize Slot)? Cut(long wantedRounds, long longestRoundBytes, long budget)
    {
        double total = cost.TotalBytes;
        double roundBytes = Math.Min(Math.Ceiling(total / wantedRounds), longestRoundBytes);
        roundBytes = Math.Min(roundBytes, Margin * total / Excess(cost.SlotFor(blocks)));
        while (
            roundBytes / problem.ElementBytes * MostBlocksPerElement
            >= Math.Max(blocks.Length, 2 * MostBlocksPerElement)
        )
        {
            List<Pass> passes = Fill((long)roundBytes / problem.ElementBytes);
            SlotSize slot = passes.Aggregate(default(SlotSize), (most, pass) => most.Max(cost.SlotFor(pass.Lengths)));
            if (Excess(slot) <= 1)
            {
                return (passes, slot);
            }

            roundBytes *= Margin / Excess(slot);
        }

        return null;

        double Excess(SlotSize slot) => (double)slot.ScratchBytes(layout, SlotSize.LeastDepth) / budget;
    }

    /// <summary>Passes whose rounds each take at most <paramref name="room"/> elements.</summary>
    private List<Pass> Fill(long room)
    {
        var passes = new List<Pass>();
        long left = cost.TotalBytes / problem.ElementBytes;
        long taken = room;
        long[] leftOfBlocks = [.. blocks];
        while (left > 0)
        {
            // Slices are whole elements, so a block loses half an element on average, and one at worst.
            long roundedAway = taken >= room / 2 ? blocks.Length / 2 : blocks.Length;
            long rounds = left <= room ? 1 : Math.Clamp(left / (room + roundedAway), 1, int.MaxValue);
            var pass = new Pass(
                (int)rounds,
                passes.LastOrDefault(),
                GC.AllocateUninitializedArray<long>(blocks.Length)
            );
            taken = Slice(pass, leftOfBlocks, room, left);
            left -= rounds * taken;
            if (taken > 0)
            {
                passes.Add(pass);
            }
        }

        return passes;
    }

    /// <summary>Writes the lengths of a pass and takes them from what is left of each block, and returns the elements in one of its rounds.</summary>
    private long Slice(Pass pass, long[] leftOfBlocks, long room, long left)
    {
        // The room is handed out block by block, in proportion to what is left, so that all nodes get their part of it.
        long element = problem.ElementBytes;
        long advance = left <= room ? room : Math.Max(1, room / 64);
        double roomPerByte = (double)(room - advance) / (left * element);
        long bytesPerElementOfSlice = pass.Rounds * element;
        long seenBytes = 0;
        long taken = 0;
        for (int block = 0; block < blocks.Length; block++)
        {
            long leftBytes = leftOfBlocks[block];
            seenBytes += leftBytes;
            long allowed = advance + (long)(seenBytes * roomPerByte) - taken;
            long elements = Math.Min(leftBytes / bytesPerElementOfSlice, allowed);
            taken += elements;
            pass.Lengths[block] = elements * element;
            leftOfBlocks[block] = leftBytes - (elements * bytesPerElementOfSlice);
        }

        return taken;
    }
}
