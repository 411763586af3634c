using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Tests.Plans;

/// <summary>The planner against the paper's search, which tries every sequence of factors.</summary>
public class FactorSearchTests
{
    [Fact]
    public void An_allgatherv_takes_the_cheapest_of_all_sequences()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 400; trial++)
        {
            int nodes = random.Next(2, 50);
            int ports = random.Next(1, 8);
            long block = random.Pick(1, 40, 900, 20_000, 300_000);
            long[] blocks =
            [
                .. Enumerable.Range(0, nodes).Select(_ => trial % 2 == 0 ? block : 1 + random.NextInt64(block)),
            ];
            PortSample[] samples = random.Samples(ports);
            List<double> all =
            [
                .. Sequences(nodes, ports)
                    .SelectMany(
                        factors => (bool[])(Product(factors) == nodes ? [false, true] : [false]),
                        (factors, multiplies) => Seconds(samples, blocks, factors, multiplies)
                    )
                    .Order(),
            ];
            var problem = new Problem(Collective.Allgatherv, 1) { Counts = blocks };
            Blueprint plan = problem.On($"{nodes}x1", new() { Reorder = false }, ports: new PortTable(samples));

            Assert.Equal(all[0], plan.Strategy.NetworkSeconds, 1e-12);
            Assert.Equal(
                all[0],
                Seconds(samples, blocks, plan.Strategy.Factors, plan.Strategy.Algorithm == Algorithm.Multiply),
                1e-12
            );
            Assert.Equal(
                all.Skip(1).Take(3),
                Planner
                    .RunnersUp(problem, plan.Layout, plan.Profile, new() { Reorder = false }, 3)
                    .Select(other => other.NetworkSeconds),
                (left, right) => Math.Abs(left - right) < 1e-12
            );
        }
    }

    [Fact]
    public void Reordering_is_priced_rightly_and_never_loses_to_the_given_order()
    {
        var random = new Random(2);
        int gains = 0;
        for (int trial = 0; trial < 200; trial++)
        {
            long[] blocks =
            [
                .. Enumerable.Range(0, random.Next(3, 40)).Select(node => 1 + (node * random.NextInt64(5000))),
            ];
            PortSample[] samples = random.Samples(random.Next(1, 5));
            var problem = new Problem(Collective.Allgatherv, 1) { Counts = blocks };
            Strategy free = problem.On($"{blocks.Length}x1", ports: new PortTable(samples)).Strategy;
            Strategy given = problem
                .On($"{blocks.Length}x1", new() { Reorder = false }, ports: new PortTable(samples))
                .Strategy;

            Assert.Equal(Enumerable.Range(0, blocks.Length), free.NodeOrder.Order());
            Assert.Equal(
                Seconds(
                    samples,
                    Array.ConvertAll(free.NodeOrder, node => blocks[node]),
                    free.Factors,
                    free.Algorithm == Algorithm.Multiply
                ),
                free.NetworkSeconds,
                1e-12
            );
            Assert.True(free.NetworkSeconds <= given.NetworkSeconds + 1e-12);
            gains += free.NetworkSeconds < 0.9 * given.NetworkSeconds ? 1 : 0;
        }

        Assert.InRange(gains, 100, 200);
    }

    [Fact]
    public void No_forced_factors_beat_the_choice_for_a_reduction()
    {
        var random = new Random(3);
        for (int trial = 0; trial < 300; trial++)
        {
            int nodes = random.Next(2, 37);
            int ports = random.Next(1, 7);
            var table = new PortTable(random.Samples(ports));
            Problem problem = Cases.Floats(
                random.Pick(Collective.Allreduce, Collective.Allreduce, Collective.ReduceScatter),
                random.Pick(1, 50, 1000, 30_000, 500_000)
            );
            problem = problem with { Ordering = random.Pick(Ordering.Free, Ordering.SameTree) };
            Strategy chosen = problem.On($"{nodes}x2", ports: table).Strategy;
            Strategy best = Sequences(nodes, ports)
                .Select(factors => problem.On($"{nodes}x2", new() { Factors = factors }, ports: table).Strategy)
                .MinBy(strategy => strategy.Seconds);

            Assert.All(chosen.Steps, step => Assert.InRange(step.Ports, 1, ports));
            Assert.True(
                chosen.Seconds <= best.Seconds + 1e-11,
                $"{problem} on {nodes} nodes: {chosen.Algorithm} {string.Join(',', chosen.Factors)} takes {chosen.Seconds}, and {best.Algorithm} {string.Join(',', best.Factors)} takes {best.Seconds}."
            );
        }
    }

    private static int Product(int[] factors) => factors.Aggregate(1, (product, factor) => product * factor);

    private static IEnumerable<int[]> Sequences(int missing, int mostPorts) =>
        missing == 1
            ?
            [
                [],
            ]
            : Enumerable
                .Range(2, Math.Min(mostPorts, missing - 1))
                .SelectMany(
                    factor => Sequences((missing + factor - 1) / factor, mostPorts),
                    (factor, rest) => (int[])[factor, .. rest]
                );

    private static double Seconds(PortSample[] samples, long[] blocks, int[] factors, bool multiplies)
    {
        double seconds = 0;
        int held = 1;
        int nodes = blocks.Length;
        foreach (int factor in factors)
        {
            long longest = Enumerable
                .Range(0, nodes)
                .Where(first => !multiplies || first % held == 0)
                .Max(first =>
                    Enumerable.Range(first, Math.Min(held, nodes - held)).Sum(position => blocks[position % nodes])
                );
            seconds += Cases.Interpolated(Array.FindAll(samples, sample => sample.Ports == factor - 1), longest);
            held *= factor;
        }

        return seconds;
    }
}
