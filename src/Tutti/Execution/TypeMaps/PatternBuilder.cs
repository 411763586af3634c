using System.Runtime.InteropServices;

namespace Tutti.Execution;

/// <summary>
/// Composes patterns, and gives each its simplest form: adjacent runs merge, levels that continue each other collapse,
/// and a regular list becomes a repeat. A block takes 24 bytes, or 8 if all are runs of one length.
/// </summary>
internal unsafe ref struct PatternBuilder
{
    /// <summary>The scratch memory that a builder starts with. Nodes that fit it go to the managed heap.</summary>
    public const int ScratchBytes = 2048;

    /// <summary>A vector of up to this many runs is spelled out in a short list.</summary>
    private const int ShortVector = 4;

    private readonly int mostBytes;
    private byte* nodes;
    private int capacity;
    private int used;
    private int lastRepeat;

    /// <param name="scratch">Has <see cref="ScratchBytes"/>, and outlives the builder.</param>
    /// <param name="mostBytes">Past this and the scratch memory, the builder throws <see cref="InsufficientMemoryException"/>.</param>
    public PatternBuilder(long* scratch, int mostBytes)
    {
        this.mostBytes = mostBytes;
        nodes = (byte*)scratch;
        capacity = ScratchBytes;

        // No node may have the offset that stands for a run.
        scratch[0] = 0;
        used = sizeof(long);
    }

    private readonly bool IsInScratch => capacity == ScratchBytes;

    public Pattern Repeat(in Pattern item, long count, long stride)
    {
        if (count <= 0 || item.Size == 0)
        {
            return default;
        }

        if (count == 1)
        {
            return item;
        }

        if (item.IsRun && stride == item.Size)
        {
            return Pattern.Run(item.Start, count * item.Size);
        }

        PatternNode* inner = NodeAt(item.Node);
        bool continues =
            !item.IsRun && inner->Kind == PatternKind.Repeat && item.Size / inner->ItemSize * inner->Stride == stride;
        int node = continues
            ? item.Node
            : AddRepeat(new PatternNode(PatternKind.Repeat, item.Node, item.Size, stride, 0));
        return new Pattern(item.Start, count * item.Size, node, count * item.Runs);
    }

    /// <summary>Starts a list of at most <paramref name="blocks"/> blocks. Other patterns may be built before it ends.</summary>
    public OpenList BeginList(long blocks)
    {
        long spare = blocks <= PatternNode.FewRuns ? PatternNode.FewRuns - blocks : 0;
        int node = Reserve(sizeof(PatternNode) + ((blocks + spare) * sizeof(PatternBlock)));
        return new OpenList
        {
            Node = node,
            Limit = used,
            Spare = spare,
        };
    }

    public readonly void Add(ref OpenList list, in Pattern block)
    {
        if (block.Size == 0)
        {
            return;
        }

        PatternNode* node = NodeAt(block.Node);
        bool spellsOut =
            !block.IsRun
            && block.Runs <= list.Spare + 1
            && (node->Kind == PatternKind.ShortList || (node->IsVector && block.Runs <= ShortVector));
        if (!spellsOut)
        {
            Append(ref list, block);
            return;
        }

        list.Spare -= block.Runs - 1;
        var runs = (PatternBlock*)(node + 1);
        for (long index = 0; index < block.Runs; index++)
        {
            Pattern run = node->IsVector
                ? Pattern.Run(index * node->Stride, node->ItemSize)
                : Pattern.Run(runs[index].Start, SizeOf(runs, index));
            Append(ref list, run.Shift(block.Start));
        }
    }

    public Pattern End(in OpenList list)
    {
        var blocks = (PatternBlock*)(NodeAt(list.Node) + 1);
        long count = list.Count;
        if (count == 0)
        {
            Trim(list, 0);
            return default;
        }

        var first = new Pattern(blocks->Start, blocks->End, (int)blocks->Node, list.Runs / count);
        long stride = count > 1 ? blocks[1].Start - first.Start : 0;
        bool areAlike = true;
        bool isRegular = true;
        bool areRuns = first.IsRun;
        for (long index = 1; index < count; index++)
        {
            areAlike &= blocks[index].Node == first.Node && SizeOf(blocks, index) == first.Size;
            isRegular &= blocks[index].Start - blocks[index - 1].Start == stride;
            areRuns &= blocks[index].Node == PatternNode.Run;
        }

        if (areAlike && isRegular)
        {
            Trim(list, 0);
            return Repeat(first, count, stride);
        }

        PatternKind kind = PatternKind.List;
        long entryBytes = sizeof(PatternBlock);
        if (areRuns && count <= PatternNode.FewRuns)
        {
            kind = PatternKind.ShortList;
        }
        else if (areRuns && areAlike)
        {
            kind = PatternKind.EqualRuns;
            entryBytes = sizeof(long);
            for (long index = 0; index < count; index++)
            {
                ((long*)blocks)[index] = blocks[index].Start;
            }
        }

        *NodeAt(list.Node) = new PatternNode(kind, PatternNode.Run, first.Size, 0, count);
        Trim(list, sizeof(PatternNode) + (count * entryBytes));
        return new Pattern(0, list.Size, list.Node, list.Runs);
    }

    /// <summary>Ends the building. Gives null if consecutive elements are one run.</summary>
    /// <param name="element">One element.</param>
    /// <param name="extent">The distance between elements.</param>
    public FlatMap? Finish(in Pattern element, long extent)
    {
        Pattern stream = Repeat(element, 2, extent);
        if (stream.IsRun)
        {
            return null;
        }

        if (used <= ScratchBytes)
        {
            var built = new ReadOnlySpan<long>(nodes, used / sizeof(long));
            return new FlatMap(stream, extent, built.ToArray());
        }

        nodes = (byte*)NativeMemory.Realloc(nodes, (nuint)used);
        var map = new FlatMap(stream, extent, nodes, used);
        nodes = null;
        return map;
    }

    public readonly void Dispose()
    {
        if (!IsInScratch)
        {
            NativeMemory.Free(nodes);
        }
    }

    private static long SizeOf(PatternBlock* blocks, long index) =>
        blocks[index].End - (index == 0 ? 0 : blocks[index - 1].End);

    private readonly PatternNode* NodeAt(int node) => (PatternNode*)(nodes + node);

    private readonly void Append(ref OpenList list, in Pattern block)
    {
        var blocks = (PatternBlock*)(NodeAt(list.Node) + 1);
        long last = list.Count - 1;
        bool merges =
            last >= 0
            && block.IsRun
            && blocks[last].Node == PatternNode.Run
            && blocks[last].Start + SizeOf(blocks, last) == block.Start;
        list.Size += block.Size;
        if (merges)
        {
            blocks[last] = blocks[last] with { End = list.Size };
        }
        else
        {
            blocks[list.Count++] = new PatternBlock(block.Start, list.Size, block.Node);
            list.Runs += block.Runs;
        }
    }

    /// <summary>The blocks of an indexed type all repeat the same item, and share a node.</summary>
    private int AddRepeat(in PatternNode repeat)
    {
        if (lastRepeat == PatternNode.Run || *NodeAt(lastRepeat) != repeat)
        {
            lastRepeat = Reserve(sizeof(PatternNode));
            *NodeAt(lastRepeat) = repeat;
        }

        return lastRepeat;
    }

    /// <summary>Gives back the room that a list has not used, or else clears it, so that equal maps have equal bytes.</summary>
    private void Trim(in OpenList list, long keptBytes)
    {
        int end = list.Node + (int)keptBytes;
        if (used == list.Limit)
        {
            used = end;
        }
        else
        {
            NativeMemory.Clear(nodes + end, (nuint)(list.Limit - end));
        }
    }

    private int Reserve(long bytes)
    {
        if (used + bytes > capacity)
        {
            Grow(used + bytes);
        }

        int node = used;
        used += (int)bytes;
        return node;
    }

    private void Grow(long needed)
    {
        if (needed > mostBytes)
        {
            throw new InsufficientMemoryException($"The datatype's description needs more than {mostBytes} bytes.");
        }

        int larger = (int)Math.Min(mostBytes, 2 * needed);
        byte* moved = (byte*)NativeMemory.Realloc(IsInScratch ? null : nodes, (nuint)larger);
        if (IsInScratch)
        {
            NativeMemory.Copy(nodes, moved, (nuint)used);
        }

        nodes = moved;
        capacity = larger;
    }

    /// <summary>A list that is being built.</summary>
    public struct OpenList
    {
        public int Node;

        /// <summary>The end of its room.</summary>
        public int Limit;

        /// <summary>How many entries it has room for, beyond one for each block.</summary>
        public long Spare;
        public long Count;
        public long Size;
        public long Runs;
    }
}
