using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Tutti.Execution.Messages;

/// <summary>A place in a <see cref="MatchQueue"/>.</summary>
internal abstract class MatchNode
{
    public long Key;
    public MatchNode? Previous;
    public MatchNode? Next;

    public bool IsQueued => Next is not null;
}

/// <summary>
/// A queue for each pair of source and tag, in a hash table whose buckets are circular lists. Adding, removing and finding
/// the oldest take constant time, and allocate only when the table grows.
/// </summary>
/// <param name="buckets">A power of two.</param>
internal sealed class MatchQueue(int buckets)
{
    private Bucket[] table = new Bucket[buckets];

    public int Count { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(MatchNode node, int source, int tag)
    {
        Debug.Assert(!node.IsQueued, "A node is in one queue at a time.");
        if (++Count > table.Length)
        {
            Grow();
        }

        node.Key = KeyOf(source, tag);
        Append(node);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public MatchNode? Oldest(int source, int tag)
    {
        long key = KeyOf(source, tag);
        MatchNode? first = BucketOf(key);
        MatchNode? node = first;
        while (node is not null && node.Key != key)
        {
            node = node.Next == first ? null : node.Next;
        }

        return node;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(MatchNode node)
    {
        ref MatchNode? first = ref BucketOf(node.Key);
        if (node.Next == node)
        {
            first = null;
        }
        else
        {
            node.Previous!.Next = node.Next;
            node.Next!.Previous = node.Previous;
            first = first == node ? node.Next : first;
        }

        node.Previous = null;
        node.Next = null;
        Count--;
    }

    /// <summary>Those with one source and tag come oldest first.</summary>
    public List<MatchNode> ToList()
    {
        List<MatchNode> nodes = new(Count);
        foreach (MatchNode? first in table.Select(bucket => bucket.Oldest))
        {
            for (MatchNode? node = first; node is not null; node = node.Next == first ? null : node.Next)
            {
                nodes.Add(node);
            }
        }

        return nodes;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long KeyOf(int source, int tag) => ((long)source << 32) | (uint)tag;

    /// <summary>Programs count their tags up, so near tags get near buckets, which the processor fetches ahead.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref MatchNode? BucketOf(long key)
    {
        const ulong GoldenRatio = 0x9E3779B97F4A7C15;
        const int NearBits = 8;
        ulong hash = ((((ulong)key >> NearBits) * GoldenRatio) >> 32) + (ulong)key;
        return ref table[hash & (ulong)(table.Length - 1)].Oldest;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Append(MatchNode node)
    {
        ref MatchNode? first = ref BucketOf(node.Key);
        if (first is null)
        {
            first = node.Previous = node.Next = node;
            return;
        }

        node.Previous = first.Previous;
        node.Next = first;
        first.Previous!.Next = node;
        first.Previous = node;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Grow()
    {
        List<MatchNode> nodes = ToList();
        table = new Bucket[4 * table.Length];
        foreach (MatchNode node in nodes)
        {
            Append(node);
        }
    }

    /// <summary>An array of references would have its type checked at every access.</summary>
    private struct Bucket
    {
        public MatchNode? Oldest;
    }
}
