using Tutti.Cli.Verification;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Tests.Plans;

namespace Tutti.Tests.Verification;

/// <summary>Proves the programs that serve a class of sizes, as they run for single calls.</summary>
public class SizeClassTests
{
    [Fact]
    public void Random_calls_and_the_edges_of_their_classes_are_right()
    {
        var served = new HashSet<Collective>();
        for (int seed = 0; seed < 900; seed++)
        {
            RandomCall call = RandomPlans.NextCall(new Random(seed));
            Exception flaw = Record.Exception(() =>
            {
                if (
                    ClassProof.Verify(call.Problem, call.Layout, call.Profile, call.Options, call.Displacements)
                    is not null
                )
                {
                    served.Add(call.Problem.Collective);
                }
            });
            Assert.True(flaw is null, $"Seed {seed}, {call.Problem} on {call.Layout}: {flaw}");
        }

        Assert.Equal(Enum.GetValues<Collective>().Length, served.Count);
    }

    [Theory]
    [InlineData("3")]
    [InlineData("2,1,2")]
    public void Every_call_of_a_small_class_is_right(string layout)
    {
        var node = new NodeProfile { ShareBytes = 8, ChunkBytes = 24 };
        int ranks = Layout.Parse(layout).Ranks;
        foreach (Collective collective in new[] { Collective.Allgatherv, Collective.ReduceScatter })
        {
            Problem problem = new(collective, 4) { Count = 2, Ordering = Ordering.SameTree };
            Blueprint largest = problem.On(layout, node: node);
            for (int digits = 0; digits < Math.Pow(3, ranks); digits++)
            {
                long[] counts = [.. Enumerable.Range(0, ranks).Select(rank => digits / (long)Math.Pow(3, rank) % 3)];
                Proof proof = Verifier.Verify(Subject.Bind(largest, problem with { Counts = counts }));
                Assert.True(digits == 0 || proof.Instructions > 0, $"Counts {string.Join(',', counts)} ran nothing.");
            }
        }
    }

    [Fact]
    public void A_short_call_sends_no_padding()
    {
        Blueprint largest = Cases.Floats(Collective.Allgatherv, 1000).On("4x2");
        var call = new Problem(Collective.Allgatherv, 1) { Counts = [5, 0, 0, 0, 7, 1, 0, 30] };

        // Each byte reaches three other nodes.
        Assert.Equal(3 * 43, Verifier.Verify(Subject.Bind(largest, call)).MessageBytes);
    }

    [Fact]
    public void A_class_holds_its_counts_and_is_less_than_twice_as_large()
    {
        CollectiveDescription allgather = Collective.Allgather.Description;
        foreach (int elementBytes in new[] { 1, 8, 12, 1000 })
        {
            for (long count = 1; count < 1L << 34; count += 1 + (count / 7))
            {
                long capacity = SizeClass.Capacity(count, elementBytes, allgather, Layout.Parse("2,3"));
                Assert.InRange(capacity, count, count * elementBytes > 8192 ? (count * 5 / 4) + 1 : (2 * count) - 1);
            }
        }
    }
}
