using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Tests.Plans;

/// <summary>The examples of Jocksch et al., "Optimised allgatherv, reduce_scatter and allreduce communication in message-passing systems".</summary>
public class WorkedExampleTests
{
    [Theory]
    [InlineData(Algorithm.Multiply, "0... .1.. ..2. ...3", "01.. 01.. ..23 ..23", "0123 0123 0123 0123")]
    [InlineData(Algorithm.Shift, "0... 1... 2... 3...", "01.. 12.. 23.. 30..", "0123 1230 2301 3012")]
    public void Four_nodes_fill_their_buffers_as_in_the_figure(Algorithm algorithm, params string[] expected)
    {
        char[][] spaces = new char[4][];
        NodeSchedule[] schedules = Schedules(Pattern.Create(algorithm, 4, [2, 2]), (schedule, team) =>
        {
            var buffer = new BlockBuffer(schedule, team, _ => 1);
            spaces[team.Position] = [.. "...."];
            spaces[team.Position][buffer.Offset(team.Position)] = (char)('0' + team.Position);
            BlockExchange.Gather(schedule, team, buffer);
        });

        List<string> seen = [Show()];
        for (int step = 0; step < schedules[0].Steps.Count; step++)
        {
            Deliver(schedules, step, spaces);
            seen.Add(Show());
        }

        Assert.Equal(expected, seen);

        string Show() => string.Join(' ', spaces.Select(space => new string(space)));
    }

    [Theory]
    [InlineData(Algorithm.Multiply)]
    [InlineData(Algorithm.Shift)]
    public void Fifteen_nodes_take_a_step_with_four_ports_and_one_with_two(Algorithm algorithm)
    {
        Blueprint plan = Bytes(Collective.Allgatherv).On("15x1", new() { Algorithm = algorithm, Factors = [5, 3] });

        Assert.Equal([4, 2], plan.Strategy.Steps.Select(step => step.Ports));
        Assert.Equal([1, 1, 1, 1, 5, 5], Code(plan, 7, Opcode.Send).Select(send => send.Length));
    }

    [Theory]
    [InlineData(2, 5, 32)]
    [InlineData(3, 3, 27)]
    [InlineData(5, 2, 25)]
    public void With_one_radix_each_port_carries_its_share_of_the_blocks(int radix, int steps, int nodes)
    {
        foreach (Algorithm algorithm in new[] { Algorithm.Multiply, Algorithm.Shift })
        {
            Blueprint plan = Bytes(Collective.Allgatherv)
                .On($"{nodes}x1", new() { Algorithm = algorithm, Factors = [.. Enumerable.Repeat(radix, steps)] });
            Instruction[][] byStep = [.. Code(plan, nodes - 2, Opcode.Send).Chunk(radix - 1)];

            Assert.Equal(steps, byStep.Length);
            Assert.All(Enumerable.Range(0, radix - 1), port =>
                Assert.Equal((nodes - 1) / (radix - 1), byStep.Sum(sends => sends[port].Length))
            );
            Assert.Equal((nodes - 1) / (radix - 1), plan.Strategy.Steps.Sum(step => step.LongestMessageBytes));
        }
    }

    [Fact]
    public void In_a_reduce_scatter_on_five_nodes_the_first_receives_from_1_3_and_4()
    {
        Blueprint plan = Bytes(Collective.ReduceScatter)
            .On("5x1", new() { Algorithm = Algorithm.Shift, Factors = [2, 2, 2] });

        Assert.Equal(3, plan.Strategy.Steps.Count);
        Assert.Equal([1, 3, 4], Code(plan, 0, Opcode.Receive).Select(receive => receive.Peer));
    }

    [Fact]
    public void Small_nodes_are_paired_with_large_ones()
    {
        var problem = new Problem(Collective.Allgatherv, 1) { Counts = [1, 3, 6, 9] };

        Assert.Equal([1, 2, 0, 3], problem.On("4x1", new() { Factors = [2, 2] }).Strategy.NodeOrder);
        Assert.Equal([0, 1, 2, 3], problem.On("4x1", new() { Factors = [2, 2], Reorder = false }).Strategy.NodeOrder);
    }

    [Theory]
    [InlineData(Algorithm.Multiply, 4)]
    [InlineData(Algorithm.Shift, 5)]
    public void Unequal_blocks_suit_recursive_multiplying(Algorithm algorithm, long expected)
    {
        Blueprint plan = new Problem(Collective.Allgatherv, 1) { Counts = [1, 1, 0, 2] }.On(
            "4x1",
            new() { Algorithm = algorithm, Factors = [2, 2] }
        );

        Assert.Equal(expected, plan.Strategy.Steps.Sum(step => step.LongestMessageBytes));
    }

    [Theory]
    [InlineData(11, 4, new[] { 1, 2, 3, 4, 8, 11 })]
    [InlineData(7, 3, new[] { 1, 2, 3, 4, 7 })]
    public void The_prefix_scheme_computes_only_the_lines_that_it_needs(int nodes, int steps, int[] lines)
    {
        Strategy strategy = Bytes(Collective.Allreduce)
            .On($"{nodes}x1", new() { Algorithm = Algorithm.Prefix, Factors = [.. Enumerable.Repeat(2, steps)] })
            .Strategy;
        NodeSchedule[] schedules = Schedules(((AllreduceStrategy)strategy).Stages.Single().Pattern, (schedule, team) =>
            PrefixAllreduce.Append(schedule, team, schedule.Reserve(1), 1, schedule.Reserve(1))
        );

        // Every node gives 1, so line L has the value L.
        int[][] spaces = Array.ConvertAll(schedules, schedule => (int[])[1, .. new int[schedule.Bytes]]);
        SortedSet<int> computed = [1];
        for (int step = 0; step < schedules[0].Steps.Count; step++)
        {
            Deliver(schedules, step, spaces);
            foreach ((int node, NodeSchedule schedule) in schedules.Index())
            {
                schedule
                    .Steps[step]
                    .Folds.ForEach(fold =>
                        computed.Add(spaces[node][fold.Target] = fold.Sources.Sum(source => spaces[node][source]))
                    );
            }
        }

        Assert.Equal(steps, schedules[0].Steps.Count);
        Assert.Equal(lines, computed);
    }

    [Fact]
    public void A_short_allreduce_on_167_nodes_of_12_takes_two_steps_of_factor_13()
    {
        foreach (Problem problem in new[] { Bytes(Collective.Allreduce), Cases.Floats(Collective.Allreduce, 2) })
        {
            Strategy strategy = problem.On("167x12").Strategy;

            Assert.Equal([13, 13], strategy.Factors);
            Assert.Equal([12, 12], strategy.Steps.Select(step => step.Ports));
        }
    }

    [Theory]
    [InlineData(Algorithm.Multiply, 12, new[] { 3, 2, 2 })]
    [InlineData(Algorithm.Shift, 11, new[] { 2, 3, 2 })]
    public void Broadcast_and_reduce_are_trees(Algorithm algorithm, int nodes, int[] factors)
    {
        foreach (
            (Collective collective, Opcode toParent) in new[]
            {
                (Collective.Broadcast, Opcode.Receive),
                (Collective.Reduce, Opcode.Send),
            }
        )
        {
            Blueprint plan = (Bytes(collective) with { Root = 5 }).On(
                $"{nodes}x1",
                new() { Algorithm = algorithm, Factors = factors }
            );

            Assert.All(Enumerable.Range(0, nodes), rank =>
                Assert.Equal(rank == 5 ? 0 : 1, Code(plan, rank, toParent).Count())
            );
            Assert.Equal(nodes - 1, plan.Proved().Messages);
        }
    }

    private static Problem Bytes(Collective collective) => new(collective, 1) { Count = 1 };

    private static IEnumerable<Instruction> Code(Blueprint plan, int rank, Opcode opcode) =>
        Compiler.Compile(plan, rank).Bodies.Single().Code.Where(instruction => instruction.Opcode == opcode);

    private static NodeSchedule[] Schedules(Pattern pattern, Action<NodeSchedule, Team> append) =>
        [
            .. Enumerable
                .Range(0, pattern.Nodes)
                .Select(position =>
                {
                    var schedule = new NodeSchedule();
                    append(schedule, new Team(pattern, position, node => node));
                    return schedule;
                }),
        ];

    private static void Deliver<T>(NodeSchedule[] schedules, int step, T[][] spaces)
    {
        T[][] before = Array.ConvertAll(spaces, space => space.ToArray());
        foreach ((int node, NodeSchedule schedule) in schedules.Index())
        {
            foreach (Message arrival in schedule.Steps[step].Receives)
            {
                Message sent = schedules[arrival.Node].Steps[step].Sends.Single(send => send.Node == node);
                Array.Copy(before[arrival.Node], sent.Offset, spaces[node], arrival.Offset, sent.Length);
            }
        }
    }
}
