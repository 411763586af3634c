using System.Runtime.CompilerServices;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Bytecode;

/// <summary>
/// Finds the slices of a pass in a user's buffer, from their place in the row of data. It refers to the plan's own arrays,
/// so one instruction can copy a million slices and takes no time to compile.
/// </summary>
/// <param name="Layout">The ranks of each node.</param>
/// <param name="NodeOrder">The nodes in the order of the row.</param>
/// <param name="NodeStarts">Where each of those starts in the row, and where the last one ends.</param>
/// <param name="BlockOffsets">Where each block starts in the user's buffer.</param>
/// <param name="Pass">The slices of the blocks.</param>
internal sealed record BlockTable(Layout Layout, int[] NodeOrder, long[] NodeStarts, long[] BlockOffsets, Pass Pass)
{
    public long Bytes => NodeStarts[^1];

    /// <summary>The parts of the slices that lie in a range of the row.</summary>
    public Walker Within(long start, long length) => new(this, start, start + length);

    /// <summary>A slice or a part of one.</summary>
    /// <param name="Skipped">The bytes of the range that come before it.</param>
    /// <param name="Length">Its bytes.</param>
    /// <param name="Offset">Where it lies in the user's buffer in the first round of the pass.</param>
    /// <param name="Stride">How much further it lies in each later round.</param>
    public readonly record struct Part(long Skipped, long Length, long Offset, long Stride);

    /// <summary>An enumerator that allocates nothing, because the interpreter uses it.</summary>
    public ref struct Walker
    {
        private readonly BlockTable table;
        private readonly long start;
        private readonly long end;
        private ReadOnlySpan<int> blocksLeftInNode;
        private int nextPosition;
        private long nextSlice;

        public Walker(BlockTable table, long start, long end)
        {
            this.table = table;
            this.start = start;
            this.end = end;
            int found = Array.BinarySearch(table.NodeStarts, start);
            nextPosition = found >= 0 ? found : ~found - 1;
            nextSlice = table.NodeStarts[nextPosition];
        }

        public Part Current { get; private set; }

        public readonly Walker GetEnumerator() => this;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool MoveNext()
        {
            while (nextSlice < end)
            {
                if (blocksLeftInNode.IsEmpty)
                {
                    blocksLeftInNode = table.Layout.RanksOf(table.NodeOrder[nextPosition++]);
                }

                int block = blocksLeftInNode[0];
                blocksLeftInNode = blocksLeftInNode[1..];
                long sliceStart = nextSlice;
                long sliceBytes = table.Pass.Lengths[block];
                nextSlice += sliceBytes;
                long from = Math.Max(start, sliceStart);
                long to = Math.Min(end, nextSlice);
                if (from < to)
                {
                    long offset = table.BlockOffsets[block] + table.Pass.StartIn(block) + (from - sliceStart);
                    Current = new Part(from - start, to - from, offset, sliceBytes);
                    return true;
                }
            }

            return false;
        }
    }
}
