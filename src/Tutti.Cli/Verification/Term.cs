using System.Numerics;

namespace Tutti.Cli.Verification;

/// <summary>What some bytes hold: data that is only moved, a rank's addresses, or an expression tree over the ranks' inputs.</summary>
internal sealed class Term
{
    private readonly ulong[] ranks;

    /// <summary>The sums that have this term on the left. Equal trees are one object, and so are compared by reference.</summary>
    private Dictionary<Term, Term>? sums;

    private Term(ulong[] ranks, int count, int first)
    {
        this.ranks = ranks;
        Count = count;
        First = first;
    }

    /// <summary>The number of contributions.</summary>
    public int Count { get; }

    /// <summary>The rank of the leftmost contribution.</summary>
    private int First { get; }

    /// <summary>Something that differs from everything else, and cannot be reduced.</summary>
    public static Term Opaque() => new([], 0, 0);

    public static Term InputOf(int rank, int ranks)
    {
        ulong[] set = new ulong[(ranks + 63) / 64];
        set[rank / 64] = 1UL << (rank % 64);
        return new Term(set, 1, rank);
    }

    public Term Plus(Term right, bool inRankOrder)
    {
        if (Count == 0 || right.Count == 0)
        {
            throw new FlawException(Flaw.WrongData, "It reduces bytes that are no input of a reduction.");
        }

        sums ??= [];
        if (sums.TryGetValue(right, out Term? known))
        {
            return known;
        }

        ulong[] both = new ulong[ranks.Length];
        for (int word = 0; word < both.Length; word++)
        {
            ulong twice = ranks[word] & right.ranks[word];
            if (twice != 0)
            {
                int rank = (word * 64) + BitOperations.TrailingZeroCount(twice);
                throw new FlawException(Flaw.WrongData, $"It counts the contribution of rank {rank} twice.");
            }

            both[word] = ranks[word] | right.ranks[word];
        }

        if (inRankOrder && First + Count != right.First)
        {
            throw new FlawException(
                Flaw.WrongOrder,
                $"It puts rank {right.First} after rank {First + Count - 1}, and the operation is not commutative."
            );
        }

        var sum = new Term(both, Count + right.Count, First);
        sums[right] = sum;
        return sum;
    }

    public int FirstMissingRank()
    {
        int word = Array.FindIndex(ranks, bits => bits != ulong.MaxValue);
        return word < 0 ? Count : (word * 64) + BitOperations.TrailingZeroCount(~ranks[word]);
    }
}

/// <summary>Some bytes that hold a term of consecutive bytes of the round's data, from <c>Position</c> on.</summary>
internal readonly record struct Run(long Length, Term? Term, long Position)
{
    /// <summary>Adds this run to a list, as part of the last one if it continues that.</summary>
    public void AppendTo(List<Run> runs)
    {
        if (runs.Count > 0 && runs[^1] is var last && last.Term == Term && last.Position + last.Length == Position)
        {
            runs[^1] = last with { Length = last.Length + Length };
        }
        else if (Length > 0)
        {
            runs.Add(this);
        }
    }
}
