using Tutti.Bytecode;
using Tutti.Execution.Kernels.Exact;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>What is verified: the programs of all ranks.</summary>
/// <param name="Blueprint">The problem, the layout and the lane. Its passes are a claim, which is checked, of what each round moves.</param>
/// <param name="Programs">The bytecode of each rank.</param>
/// <param name="BlockOffsets">The byte at which each rank keeps each block, or null where they are packed. Blocks must not overlap.</param>
internal sealed record Subject(Blueprint Blueprint, RankProgram[] Programs, long[]?[] BlockOffsets)
{
    /// <summary>How many rounds the programs may run at once.</summary>
    public int Window { get; private init; } = Blueprint.Window;

    /// <summary>The programs for exactly the blueprint's sizes.</summary>
    /// <param name="blueprint">The plan.</param>
    /// <param name="displacementsOf">Each rank's displacements, if they are not all those of the blueprint's problem.</param>
    public static Subject Compile(Blueprint blueprint, Func<int, long[]?>? displacementsOf = null)
    {
        Subject subject = Of(blueprint, displacementsOf, (problem, rank) =>
            Compiler.Compile(blueprint with { Problem = problem }, rank)
        );

        // Unequal pairs have only a program for their class.
        bool isBound = blueprint is { Problem: { Flow: Flow.Transpose, Counts: not null }, Passes.Count: > 0 };
        return isBound ? subject with { Blueprint = RoundByRound(blueprint, blueprint.Problem) } : subject;
    }

    /// <summary>The programs for a class of sizes, as they run for one call of that class.</summary>
    /// <param name="largest">The plan for the largest call of the class.</param>
    /// <param name="call">The call.</param>
    /// <param name="displacementsOf">Each rank's displacements.</param>
    public static Subject Bind(Blueprint largest, Problem call, Func<int, long[]?>? displacementsOf = null)
    {
        int ranks = largest.Layout.Ranks;
        call = call with { Ordering = largest.Problem.Ordering };
        return Of(RoundByRound(largest, call), displacementsOf, BindRank) with { Window = largest.Window };

        RankProgram BindRank(Problem problem, int rank)
        {
            RankProgram program = Compiler.CompileClass(largest, rank, isPacked: problem.Displacements is null);
            return Compiler.Bind(program, BlockSizes.Of(problem, rank, ranks), problem.ShapeOf(rank, ranks));
        }
    }

    /// <summary>The same programs, running on ranks that have the domains of another layout.</summary>
    public Subject WithDomainsOf(Layout layout)
    {
        Locality[] localities = [.. Enumerable.Range(0, layout.Ranks).Select(layout.LocalityOf)];
        return this with { Blueprint = Blueprint with { Layout = Blueprint.Layout.With(localities) } };
    }

    public long[] OffsetsOf(int rank, Contract contract) => BlockOffsets[rank] ?? contract.PackedOffsets;

    private static Subject Of(
        Blueprint blueprint,
        Func<int, long[]?>? displacementsOf,
        Func<Problem, int, RankProgram> compile
    )
    {
        int ranks = blueprint.Layout.Ranks;
        var subject = new Subject(blueprint, new RankProgram[ranks], new long[]?[ranks]);
        for (int rank = 0; rank < ranks; rank++)
        {
            Problem problem = displacementsOf is null
                ? blueprint.Problem
                : blueprint.Problem with
                {
                    Displacements = displacementsOf(rank),
                };
            subject.Programs[rank] = compile(problem, rank);
            subject.BlockOffsets[rank] = problem
                .Displacements?.Select(elements => elements * problem.ElementBytes)
                .ToArray();
        }

        return subject;
    }

    /// <summary>A pass for each round in which a class's slices are taken from the blocks of a call.</summary>
    private static Blueprint RoundByRound(Blueprint largest, Problem call)
    {
        long slice = largest.Passes[0].Lengths.Max();
        long[] blocks = call.BlockBytes(largest.Layout.Ranks);
        var passes = new List<Pass>();
        for (long done = 0, longest = blocks.Max(); done < longest; done += slice)
        {
            var allEarlier = new Pass(1, null, Array.ConvertAll(blocks, bytes => Math.Min(done, bytes)));
            passes.Add(new Pass(1, allEarlier, Array.ConvertAll(blocks, bytes => Math.Clamp(bytes - done, 0, slice))));
        }

        return largest with
        {
            Problem = call,
            Passes = passes,
        };
    }
}
