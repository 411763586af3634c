using Tutti.Cli.Verification;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Tests.Plans;

namespace Tutti.Tests.Verification;

public class ManyBlocksTests
{
    [Fact]
    public void Any_counts_are_covered_in_few_passes_within_the_budget()
    {
        var random = new Random(1);
        Func<int, long>[] shapes =
        [
            _ => random.Next(2000),
            _ => 1000,
            _ => 990 + random.Next(20),
            _ => (long)Math.Pow(1e5, random.NextDouble()),
            rank => rank < 100 ? 1_000_000 : random.Next(2),
            rank => rank,
            rank => 8192 - rank,
        ];
        foreach (Func<int, long> shape in shapes)
        {
            foreach (long budget in new[] { 128 << 10, 16 << 20 })
            {
                Problem problem = Cases.Floats(Collective.ReduceScatter, 0) with
                {
                    Counts = [.. Enumerable.Range(0, 8192).Select(shape)],
                };
                Blueprint plan = problem.On("128x64", new() { ScratchBytes = budget });

                new Contract(problem, 8192).CheckCover(plan.Passes);
                Assert.InRange(plan.ScratchBytesPerRank, 1, budget);
                Assert.InRange(plan.Passes.Count, 1, 24);
            }
        }
    }

    [Theory]
    [InlineData("allgatherv")]
    [InlineData("reduce-scatter")]
    public void Its_passes_compile_to_right_programs(string name)
    {
        var random = new Random(2);
        Problem problem = Cases.Floats(Text.Values.Collective(name), 0) with
        {
            Counts = [.. Enumerable.Range(0, 30).Select(_ => random.NextInt64(300))],
        };
        Blueprint plan = problem.On("3x10");
        long[] blocks = problem.BlockBytes(30);
        var cost = new RoundCost(problem, plan.Layout, plan.Profile, plan.Strategy, plan.Access, blocks);

        (List<Pass> passes, SlotSize slot) = new ManyBlocks(problem, plan.Layout, cost, blocks)
            .Cut(wantedRounds: 200, 1 << 30, plan.ScratchBudget)
            .Value;

        Assert.True(passes.Count > 2);
        (plan with { Passes = passes, Slot = slot }).Proved();
    }
}
