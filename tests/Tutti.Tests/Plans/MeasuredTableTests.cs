using Tutti.Configuration;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Tests.Plans;

/// <summary>The planner against brute force, on tables of the size and the roughness of real measurements.</summary>
public class MeasuredTableTests
{
    /// <summary>
    /// The path of the port measurements on 160 nodes of 12 ranks that CSCS published in eth-cscs/ext_mpi_collectives.
    /// They are not part of this repository.
    /// </summary>
    private const string Variable = "PORTS_160X12";

    [PublishedTableFact]
    public void The_published_table_gives_the_known_factors_and_times()
    {
        PortTable table = Published();
        (long, int[], double, double)[] known =
        [
            (8, [13, 13], 90, 297),
            (512, [11, 5, 3], 428, 642),
            (4096, [7, 3, 2, 2, 2], 2136, 2239),
            (65536, Twos, 27165, 27165),
        ];
        foreach ((long bytes, int[] factors, double best, double doubling) in known)
        {
            Strategy chosen = Gather(bytes).On("160x12", ports: table).Strategy;

            Assert.Equal(factors, chosen.Factors);
            Assert.Equal(best, chosen.NetworkSeconds * 1e6, 0.5);
            Assert.Equal(
                doubling,
                Gather(bytes).On("160x12", new() { Factors = Twos }, ports: table).Strategy.NetworkSeconds * 1e6,
                0.5
            );
        }
    }

    [PublishedTableFact]
    public void No_factors_beat_the_choice_on_the_published_table() => AssertCheapest(Published());

    [Fact]
    public void No_factors_beat_the_choice_on_a_made_up_table_of_that_shape()
    {
        // Twelve ports, a jump where the protocol changes, a link that saturates, and noise.
        var random = new Random(5);
        var table = new PortTable([
            .. from ports in Enumerable.Range(1, 12)
            from decade in new long[] { 100, 1000, 10_000, 100_000, 1_000_000 }
            from digit in Enumerable.Range(1, 9)
            let bytes = digit * decade
            select new PortSample(
                ports,
                bytes,
                ((bytes < 500 ? 25e-6 : 45e-6) + (0.5e-6 * ports) + (bytes * (1 + ports) * 5e-10))
                    * (0.85 + (0.3 * random.NextDouble()))
            ),
        ]);

        AssertCheapest(table);
        Assert.Equal([13, 13], Gather(1).On("160x12", ports: table).Strategy.Factors);
    }

    private static int[] Twos => [.. Enumerable.Repeat(2, 8)];

    private static Problem Gather(long bytes) => new(Collective.Allgatherv, 1) { Count = bytes };

    private static PortTable Published() =>
        Settings
            .Load(new Dictionary<string, string> { [Variables.Profile] = Environment.GetEnvironmentVariable(Variable) })
            .Profile.Ports;

    private static void AssertCheapest(PortTable table)
    {
        PortSample[][] curves = [.. table.Samples.GroupBy(sample => sample.Ports).Select(curve => curve.ToArray())];
        foreach (int nodes in Enumerable.Range(2, 31).Concat([64, 97, 128, 160, 167, 256, 500]))
        {
            foreach (long bytes in new[] { 1, 8, 100, 512, 4096, 20_000, 65536, 1 << 20 })
            {
                double best = Cheapest(1);
                double chosen = Gather(bytes).On($"{nodes}x12", ports: table).Strategy.NetworkSeconds;
                Assert.True(
                    Math.Abs(chosen - best) <= 1e-6 * best,
                    $"{bytes} bytes on {nodes} nodes take {chosen} s, and {best} s by brute force."
                );

                // Every sequence, with nothing remembered. Equal blocks cost the same with both algorithms.
                double Cheapest(int held) =>
                    held >= nodes
                        ? 0
                        : Enumerable
                            .Range(1, Math.Min(curves.Length, (nodes - 1) / held))
                            .Min(ports =>
                                Cases.Interpolated(curves[ports - 1], Math.Min(held, nodes - held) * 12 * bytes)
                                + Cheapest(held * (ports + 1))
                            );
            }
        }
    }

    private sealed class PublishedTableFactAttribute : FactAttribute
    {
        public PublishedTableFactAttribute() =>
            Skip = string.IsNullOrEmpty(Environment.GetEnvironmentVariable(Variable))
                ? $"Set {Variable} to the path of the published table."
                : null;
    }
}
