using Tutti.Bytecode;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>What is verified: the programs of all ranks.</summary>
/// <param name="Blueprint">The problem, the layout and the lane. Its passes are a claim, which is checked, of what each round moves.</param>
/// <param name="Programs">The bytecode of each rank.</param>
/// <param name="BlockOffsets">The byte at which each rank keeps each block, or null where they are packed. Blocks must not overlap.</param>
internal sealed record Subject(Blueprint Blueprint, RankProgram[] Programs, long[]?[] BlockOffsets)
{
    /// <param name="blueprint">The plan.</param>
    /// <param name="displacementsOf">Each rank's displacements, if they are not all those of the blueprint's problem.</param>
    public static Subject Compile(Blueprint blueprint, Func<int, long[]?>? displacementsOf = null)
    {
        var subject = new Subject(
            blueprint,
            new RankProgram[blueprint.Layout.Ranks],
            new long[]?[blueprint.Layout.Ranks]
        );
        for (int rank = 0; rank < subject.Programs.Length; rank++)
        {
            Problem problem = displacementsOf is null
                ? blueprint.Problem
                : blueprint.Problem with
                {
                    Displacements = displacementsOf(rank),
                };
            subject.Programs[rank] = Compiler.Compile(blueprint with { Problem = problem }, rank);
            subject.BlockOffsets[rank] = problem
                .Displacements?.Select(elements => elements * problem.ElementBytes)
                .ToArray();
        }

        return subject;
    }

    public long[] OffsetsOf(int rank, Contract contract) => BlockOffsets[rank] ?? contract.PackedOffsets;
}
