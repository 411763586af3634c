using Tutti.Bytecode;
using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Profiles;
using Tutti.Schedules;
using Tutti.Tests.Configuration;
using Tutti.Tests.Plans;

namespace Tutti.Tests.Simulation;

public sealed class DistanceTests
{
    /// <summary>Sixteen nodes, four on a switch, with slow links between the switches.</summary>
    private const string Tapered = """
        { "tuttiProfile": 1, "network": [ { "load": 0,
          "samples": [
            { "ports": 1, "bytes": 8, "seconds": 2e-6 }, { "ports": 1, "bytes": 1000000, "seconds": 1e-4 },
            { "ports": 3, "bytes": 8, "seconds": 2e-6 }, { "ports": 3, "bytes": 1000000, "seconds": 5e-4 } ],
          "distances": [
            { "nodes": 2, "slowdown": 2 }, { "nodes": 4, "slowdown": 4 },
            { "nodes": 1, "factor": 4, "slowdown": 1 }, { "nodes": 4, "factor": 4, "slowdown": 4 } ] } ] }
        """;

    private static readonly PortTable Ports = ProfileStore.Read(InputFiles.Typed(Tapered), Assert.Fail).Network[0];

    [Theory]
    [InlineData("Allgatherv")]
    [InlineData("ReduceScatter")]
    [InlineData("Allreduce")]
    public void The_longest_messages_stay_under_one_switch(string name)
    {
        Collective collective = Enum.Parse<Collective>(name);
        Problem problem = Cases.Floats(collective, collective.IsAllreduce ? 1 << 18 : 1 << 13);

        Blueprint near = problem.On("16x3", ports: Ports);
        Blueprint given = problem.On("16x3", new PlanOptions { Reorder = false }, ports: Ports);

        StepLoad longest = near.Strategy.Steps.MaxBy(step => step.LongestMessageBytes);
        Assert.InRange(near.Strategy.NodeOrder[longest.Apart], 1, 3);
        Assert.Equal(Enumerable.Range(0, 16), given.Strategy.NodeOrder);
        Assert.True(near.Strategy.NetworkSeconds < given.Strategy.NetworkSeconds);
        near.Proved();
    }

    [Fact]
    public void Distances_are_saved_and_reach_every_rank()
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-");
        string path = Path.Combine(folder.FullName, "profile.json");
        ProfileWriter.Save(ProfileStore.Read(InputFiles.Typed(Tapered), Assert.Fail), path);

        Settings settings = Settings.Read(Settings.Capture([], path, Assert.Fail));

        folder.Delete(recursive: true);
        Assert.Equal(
            [new(2, 0, 2), new(4, 0, 4), new(1, 4, 1), new DistanceSample(4, 4, 4)],
            settings.Profile.Ports.Distances.Samples
        );
    }

    [Fact]
    public void A_distance_that_is_given_twice_is_refused() =>
        Assert.Contains(
            "line 6: This step over a distance of 4 nodes is given twice",
            Assert
                .Throws<TuttiException>(() =>
                    ProfileStore.Read(InputFiles.Typed(Tapered.Replace("\"nodes\": 2", "\"nodes\": 4")), Assert.Fail)
                )
                .Message
        );
}
