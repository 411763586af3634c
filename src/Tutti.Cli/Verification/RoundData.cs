using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>The data of one round, which is the slices of all blocks in a row: how it may be reduced, and what results must be.</summary>
internal sealed class RoundData(Contract contract, Pass pass)
{
    /// <summary>The first rank to finish and its trees, where all must build the same.</summary>
    private (int Rank, List<Run> Runs)? model;

    /// <summary>Where each block's slice starts.</summary>
    public long[] Positions { get; } = Contract.RunningSums(pass.Lengths);

    /// <summary>The term of data that is only moved. Its position tells whose it is.</summary>
    public Term Moved { get; } = Term.Opaque();

    public List<Run> Sum(List<Run> left, List<Run> right)
    {
        var sum = new List<Run>(1);
        foreach ((Run first, Run second, _) in SideBySide(left, right))
        {
            Term term = first.Term!.Plus(second.Term!, contract.KeepsRankOrder);
            string? fault =
                first.Position != second.Position
                    ? $"It combines {Describe(first.Position)} with {Describe(second.Position)}."
                : first.Position % contract.ElementBytes != 0 || first.Length % contract.ElementBytes != 0
                    ? $"It cuts an element in two near {Describe(first.Position)}."
                : null;
            (fault is null ? first with { Term = term } : throw new FlawException(Flaw.WrongData, fault)).AppendTo(sum);
        }

        return sum;
    }

    public void CheckResult(int rank, List<Run> wanted, List<(Run Run, Touch? Writer)> result)
    {
        List<Run> runs = result.ConvertAll(part => part.Run);
        foreach ((Run got, Run expected, int index) in SideBySide(runs, model?.Runs ?? wanted))
        {
            (Flaw flaw, string? fault) =
                got.Term is null ? (Flaw.WrongData, "is never written")
                : got.Position != expected.Position ? (Flaw.WrongData, $"holds {Describe(got.Position)}")
                : contract.Reduces && got.Term.Count != contract.Ranks
                    ? (Flaw.WrongData, $"lacks the contribution of rank {got.Term.FirstMissingRank()}")
                : !contract.Reduces && got.Term != Moved ? (Flaw.WrongData, "holds no data")
                : model is not null && got.Term != expected.Term
                    ? (
                        Flaw.WrongOrder,
                        $"is reduced in another order than on rank {model.Value.Rank}, so the two may round differently"
                    )
                : (default, null);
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
            (leftIndex, leftDone) =
                leftDone + length == first.Length ? (leftIndex + 1, 0) : (leftIndex, leftDone + length);
            (rightIndex, rightDone) =
                rightDone + length == second.Length ? (rightIndex + 1, 0) : (rightIndex, rightDone + length);
        }
    }

    private string Describe(long position)
    {
        int block = Array.FindLastIndex(Positions, Positions.Length - 2, start => start <= position);
        return $"byte {pass.Starts[block] + position - Positions[block]} of {(pass.Lengths.Length == 1 ? "the vector" : $"block {block}")}";
    }
}
