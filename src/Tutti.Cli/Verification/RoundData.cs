using Tutti.Engines;
using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>The data of one round, which is the slices of all blocks in a row: how it may be reduced, and what results must be.</summary>
internal sealed class RoundData(Contract contract, Pass pass)
{
    /// <summary>The first rank to finish and its trees, where all must build the same.</summary>
    private (int Rank, List<Run> Runs)? model;

    /// <summary>Where each block's slice starts.</summary>
    private readonly long[] positions = Contract.RunningSums(pass.Lengths);

    /// <summary>Whether the pass has several rounds.</summary>
    public bool Repeats => pass.Rounds > 1;

    /// <summary>The term of data that is only moved. Its position tells whose it is.</summary>
    public Term Moved { get; } = Term.Opaque();

    public long PositionOf(long block) => contract.HasPairs ? block * pass.Lengths[0] : positions[block];

    /// <summary>The part of a block that the first round of the pass takes.</summary>
    public HeldBlock SliceOf(HeldBlock held)
    {
        int cut = contract.HasPairs ? 0 : (int)held.Block;
        return held with
        {
            Offset = held.Offset + pass.StartIn(cut),
            Bytes = Math.Clamp(held.Bytes - pass.StartIn(cut), 0, pass.Lengths[cut]),
        };
    }

    public List<Run> Sum(List<Run> left, List<Run> right)
    {
        var sum = new List<Run>(1);
        foreach ((Run first, Run second, _) in SideBySide(left, right))
        {
            Term term = first.Term!.Plus(second.Term!, contract.KeepsRankOrder);
            if (first.Position != second.Position)
            {
                throw new FlawException(
                    Flaw.WrongData,
                    $"It combines {Describe(first.Position)} with {Describe(second.Position)}."
                );
            }

            if (first.Position % contract.ElementBytes != 0 || first.Length % contract.ElementBytes != 0)
            {
                throw new FlawException(Flaw.WrongData, $"It cuts an element in two near {Describe(first.Position)}.");
            }

            (first with { Term = term }).AppendTo(sum);
        }

        return sum;
    }

    public void CheckResult(int rank, List<Run> wanted, List<(Run Run, Touch? Writer)> result)
    {
        List<Run> runs = result.ConvertAll(part => part.Run);
        foreach ((Run got, Run expected, int index) in SideBySide(runs, model?.Runs ?? wanted))
        {
            (Flaw flaw, string? fault) = FaultOf(rank, got, expected);
            if (fault is not null)
            {
                Touch? writer = result[index].Writer;
                throw new FlawException(
                    flaw,
                    $"The result of rank {rank} for {Describe(expected.Position)} {fault}."
                ).At(writer?.Rank ?? rank, writer?.Instruction);
            }
        }

        model ??= contract.PromisesSameTree ? (rank, runs) : null;
    }

    /// <summary>Cuts two lists of the same total length at each other's bounds, and gives each pair with its index on the left.</summary>
    private static IEnumerable<(Run Left, Run Right, int Index)> SideBySide(List<Run> left, List<Run> right)
    {
        long leftDone = 0;
        long rightDone = 0;
        int leftIndex = 0;
        int rightIndex = 0;
        while (leftIndex < left.Count)
        {
            Run first = left[leftIndex];
            Run second = right[rightIndex];
            long length = Math.Min(first.Length - leftDone, second.Length - rightDone);
            yield return (
                new Run(length, first.Term, first.Position + leftDone),
                new Run(length, second.Term, second.Position + rightDone),
                leftIndex
            );
            leftDone += length;
            if (leftDone == first.Length)
            {
                leftIndex++;
                leftDone = 0;
            }

            rightDone += length;
            if (rightDone == second.Length)
            {
                rightIndex++;
                rightDone = 0;
            }
        }
    }

    private (Flaw Flaw, string? Fault) FaultOf(int rank, Run got, Run expected)
    {
        int contributors = contract.Contributors(rank);
        return got.Term switch
        {
            null => (Flaw.WrongData, "is never written"),
            _ when got.Position != expected.Position => (Flaw.WrongData, $"holds {Describe(got.Position)}"),
            Term term when !contract.Reduces => (Flaw.WrongData, term == Moved ? null : "holds no data"),
            Term term when term.Count > contributors => (Flaw.WrongData, "has the contribution of a later rank"),
            Term term when term.FirstMissingRank() < contributors => (
                Flaw.WrongData,
                $"lacks the contribution of rank {term.FirstMissingRank()}"
            ),
            Term term when model is not null && term != expected.Term => (
                Flaw.WrongOrder,
                $"is reduced in another order than on rank {model.Value.Rank}, so the two may round differently"
            ),
            _ => (default, null),
        };
    }

    private string Describe(long position)
    {
        if (contract.HasPairs)
        {
            (long pair, long within) = Math.DivRem(position, pass.Lengths[0]);
            return $"byte {pass.StartIn(0) + within} of the block from rank {pair / contract.Ranks} to rank {pair % contract.Ranks}";
        }

        int block = Array.FindLastIndex(positions, positions.Length - 2, start => start <= position);
        return $"byte {pass.StartIn(block) + position - positions[block]} of {(pass.Lengths.Length == 1 ? "the vector" : $"block {block}")}";
    }
}
