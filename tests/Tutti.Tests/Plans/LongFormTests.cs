using Tutti.Bytecode;
using Tutti.Cli.Verification;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Tests.Plans;

/// <summary>The schedules for long vectors, and for numbers of nodes that have no small factors.</summary>
public class LongFormTests
{
    private const long Mebibyte = 1 << 20;

    /// <summary>Four nodes on a switch, with slow links between the switches.</summary>
    private static readonly PortTable Tapered = new(PortTable.Typical(4).Samples)
    {
        Distances = new DistanceTable([new(2, 0, 3), new(4, 0, 6), new(1, 4, 1), new(1, 2, 1)]),
    };

    [Theory]
    [InlineData("Broadcast")]
    [InlineData("Reduce")]
    [InlineData("Scan")]
    public void A_long_vector_is_scattered_and_a_short_one_is_not(string name)
    {
        Collective collective = Enum.Parse<Collective>(name);
        Strategy scattering = Cases.Floats(collective, Mebibyte / 4).On("40x12").Strategy;

        Assert.All(scattering.Steps, step => Assert.InRange(step.LongestMessageBytes, 1, Mebibyte / 2));
        Assert.Null(Cases.Floats(collective, 2).On("40x12").Strategy.ScatterSteps);
        Assert.Null(Cases.Floats(collective, Mebibyte).On("2x12").Strategy.ScatterSteps);
    }

    [Fact]
    public void Forced_factors_are_those_of_a_tree_unless_the_long_form_is_asked_for()
    {
        Problem problem = Cases.Floats(Collective.Broadcast, Mebibyte / 4);
        var options = new PlanOptions { Factors = [3, 4] };

        Assert.Equal([2, 3], problem.On("12x2", options).Strategy.Steps.Select(step => step.Ports));
        Assert.Equal(
            [3, 2, 2, 3],
            problem.On("12x2", options with { ScatterSteps = 2 }).Strategy.Steps.Select(step => step.Ports)
        );
    }

    [Theory]
    [InlineData(Algorithm.Multiply, 12)]
    [InlineData(Algorithm.Shift, 11)]
    public void A_long_broadcast_brings_each_byte_to_each_node_once(Algorithm algorithm, int nodes)
    {
        Problem problem = Cases.Floats(Collective.Broadcast, 1000) with { Root = 7 };
        Blueprint plan = problem.On(
            $"{nodes}x1",
            new()
            {
                Algorithm = algorithm,
                Factors = [2, 3, 2],
                ScatterSteps = 3,
            }
        );

        Assert.Equal(4000 * (nodes - 1), plan.Proved().MessageBytes);
    }

    [Theory]
    [InlineData("Broadcast")]
    [InlineData("Reduce")]
    [InlineData("Scan")]
    [InlineData("ExclusiveScan")]
    public void Long_forms_are_right_on_any_number_of_nodes(string name)
    {
        var random = new Random(1);
        Collective collective = Enum.Parse<Collective>(name);
        for (int nodes = 2; nodes <= 23; nodes++)
        {
            Layout layout = UnevenLayout(random, nodes);
            Problem problem = RandomProblem(random, collective, layout) with
            {
                Ordering = collective.Reduces ? random.Pick(Enum.GetValues<Ordering>()) : Ordering.Free,
            };
            var options = new PlanOptions { ScatterSteps = 1 };
            var profile = new Profile(
                random.Pick(null, Tapered),
                new NodeProfile { ShareBytes = random.Pick(8, 16 << 10) }
            );

            Blueprint plan = Planner.Plan(problem, layout, profile, options);

            Assert.True(plan.Strategy.ScatterSteps > 0);
            plan.Proved();
            Assert.NotNull(ClassProof.Verify(problem, layout, profile, options, _ => null));
        }
    }

    [Theory]
    [InlineData("Broadcast")]
    [InlineData("Reduce")]
    [InlineData("Scan")]
    [InlineData("ExclusiveScan")]
    public void Chains_are_right_for_any_root_and_group_size(string name)
    {
        var random = new Random(2);
        Collective collective = Enum.Parse<Collective>(name);
        var profile = new Profile(null, new NodeProfile { ChunkBytes = 8 << 10 });
        for (int trial = 0; trial < 60; trial++)
        {
            int nodes = random.Next(3, 18);
            Layout layout = UnevenLayout(random, nodes);
            Problem call = RandomProblem(random, collective, layout);
            Problem largest = call with { Count = call.Count + 3 };
            int groupSize = random.Next(1, nodes);
            int[] order = NodeOrders.Given(nodes);
            Strategy chain = collective switch
            {
                Collective.Broadcast => new ChainBroadcast(groupSize, order),
                Collective.Reduce => new ChainReduce(groupSize, order),
                _ => new ChainScan(order),
            };
            chain = new CostModel(layout, profile).Priced(chain, NodeData.Of(call, layout));

            long sent = Planner.Plan(call, layout, profile, new PlanOptions(), chain).Proved().MessageBytes;

            Assert.Equal(call.Count * call.ElementBytes * (nodes - 1), sent);
            Verifier.Verify(Subject.Bind(Planner.Plan(largest, layout, profile, new PlanOptions(), chain), call));
        }
    }

    [Theory]
    [InlineData("Broadcast")]
    [InlineData("Reduce")]
    [InlineData("Scan")]
    public void Only_a_long_vector_takes_a_chain_and_only_if_nothing_is_forced(string name)
    {
        Collective collective = Enum.Parse<Collective>(name);
        Problem problem = Cases.Floats(collective, 8 * Mebibyte);

        Assert.True(problem.On("6x1").Strategy.IsPipeline);
        Assert.False(Cases.Floats(collective, 1000).On("6x1").Strategy.IsPipeline);
        Assert.False(problem.On("6x1", new() { Algorithm = Algorithm.Multiply }).Strategy.IsPipeline);
        Assert.False(problem.On("6x1", new() { ScatterSteps = 1 }).Strategy.IsPipeline);
    }

    [Theory]
    [InlineData(2, 1)]
    [InlineData(256, 7)]
    public void The_root_of_a_long_scatter_releases_its_blocks_in_parts(int count, int parts)
    {
        Blueprint plan = Cases.Floats(Collective.Scatter, count).On("10x12");
        Instruction[] code = Assert.Single(Compiler.Compile(plan, 0).Bodies).Code;

        Assert.Equal(parts, code.Count(instruction => instruction is { Opcode: Opcode.Copy, SignalStage: > 0 }));
        plan.Proved();
    }

    [Fact]
    public void A_reduce_in_rank_order_takes_no_chain()
    {
        Problem problem = Cases.Floats(Collective.Reduce, 8 * Mebibyte) with { Ordering = Ordering.RankOrder };

        Assert.False(problem.On("6x1").Strategy.IsPipeline);
    }

    [Theory]
    [InlineData("Allgatherv")]
    [InlineData("ReduceScatter")]
    [InlineData("Allreduce")]
    [InlineData("Broadcast")]
    [InlineData("Reduce")]
    public void Nodes_past_a_smooth_count_are_folded_in_where_distance_matters(string name)
    {
        Collective collective = Enum.Parse<Collective>(name);
        Problem problem = Cases.Floats(collective, Mebibyte / 40);

        Assert.Equal(16, Product(problem.On("17x4", ports: Tapered).Strategy));
        Assert.True(Product(problem.On("17x4").Strategy) >= 17);
        Assert.True(Product(problem.On("17x4", new() { Reorder = false }, ports: Tapered).Strategy) >= 17);

        static int Product(Strategy strategy) => strategy.Factors.Aggregate((product, factor) => product * factor);
    }

    [Theory]
    [InlineData(5, new[] { 2, 2 })]
    [InlineData(6, new[] { 2, 2 })]
    [InlineData(11, new[] { 4, 2 })]
    [InlineData(13, new[] { 3, 4 })]
    [InlineData(17, new[] { 2, 3, 2 })]
    public void Folded_patterns_are_right_for_every_collective_that_takes_them(int nodes, int[] factors)
    {
        var random = new Random(nodes);
        int core = factors.Aggregate((product, factor) => product * factor);
        var pattern = new FoldedMultiplying(nodes, Pattern.Create(Algorithm.Multiply, core, factors));
        int[] order = pattern.Interleave(NodeOrders.Given(nodes));
        (Collective, Strategy)[] cases =
        [
            (Collective.Allgatherv, new BlockStrategy(Collective.Allgatherv, pattern, order)),
            (Collective.ReduceScatter, new BlockStrategy(Collective.ReduceScatter, pattern, order)),
            (Collective.Allreduce, new AllreduceStrategy(pattern, [], order)),
            (Collective.Broadcast, new LongBroadcast(pattern, order)),
            (Collective.Reduce, new LongReduce(pattern, order)),
        ];
        foreach ((Collective collective, Strategy strategy) in cases)
        {
            for (int trial = 0; trial < 4; trial++)
            {
                Layout layout = UnevenLayout(random, nodes);
                Problem call = RandomProblem(random, collective, layout) with
                {
                    Root = collective.HasRoot ? layout.RanksOf(random.Next(core))[^1] : 0,
                };
                var profile = new Profile(null, new NodeProfile());
                Problem largest = call with { Count = call.LongestCount + 3, Counts = null };

                Planner.Plan(call, layout, profile, new PlanOptions(), strategy).Proved();
                Verifier.Verify(
                    Subject.Bind(Planner.Plan(largest, layout, profile, new PlanOptions(), strategy), call)
                );
            }
        }
    }

    private static Layout UnevenLayout(Random random, int nodes) =>
        Layout.Parse(string.Join(',', Enumerable.Range(0, nodes).Select(_ => random.Next(1, 4))));

    private static Problem RandomProblem(Random random, Collective collective, Layout layout)
    {
        long count = random.Pick(1, 7, 100, 30_001);
        long[] counts = [count, .. Enumerable.Range(1, layout.Ranks - 1).Select(_ => random.NextInt64(count))];
        return Cases.Floats(collective, count) with
        {
            Counts = collective.HasCounts ? counts : null,
            Root = collective.HasRoot ? random.Next(layout.Ranks) : 0,
            Access = random.Pick(Enum.GetValues<Access>()),
        };
    }
}
