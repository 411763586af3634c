using System.Diagnostics;
using System.Text.Json;
using Tutti.Cli.Tune;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Profiles;
using Tutti.Tests.Support;

namespace Tutti.Tests.Cli;

[Collection(Jobs.Name)]
public sealed class TuneTests : IDisposable
{
    private static readonly string[] Tune = [Job.Built("Tutti.Cli"), "tune", "--seconds", "0.1"];

    private readonly DirectoryInfo home = Directory.CreateTempSubdirectory("tutti-");

    private string Saved => Path.Combine(home.FullName, "tutti", "profile.json");

    private string[] AtHome => [$"XDG_CONFIG_HOME={home.FullName}"];

    public void Dispose() => home.Delete(recursive: true);

    [Fact]
    public void One_node_replaces_a_damaged_profile_with_one_that_is_found_and_has_no_network()
    {
        Write("{ damaged");

        Job job = Job.Launch(Launcher.Threads, "3", Tune, AtHome).Succeeded();

        Assert.Contains("no network to measure", job.Error);
        Assert.Contains("%] fanIn", job.Error);
        Assert.Matches("singleCopyBytes .* not measured", job.Output);
        Settings found = Settings.Read(Settings.Capture([], Saved, Assert.Fail));
        Assert.Equal(Saved, found.ProfilePath);
        Assert.Null(found.Profile.Ports);
        Assert.NotEqual(new NodeProfile().FlagSeconds, found.Profile.Node.FlagSeconds);
        Job.Run([Job.Built("Tutti.Cli"), "doctor", "--no-launch", "--layout", "3,2"], AtHome).Succeeded();
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "2", "profile.json")]
    [InlineData(Launcher.Mpich, "1,1", "profile.virtual.json")]
    public void Under_MPI_rank_0_prints_the_profile_that_it_saved(Launcher launcher, string layout, string name)
    {
        Job job = Job.Launch(launcher, layout, [.. Tune, "--ports", "2", "--format", "json"], [.. AtHome, "TERM=xterm"])
            .Succeeded();

        FileInfo saved = Assert.Single(home.GetFiles("*", SearchOption.AllDirectories));
        Assert.Equal(name, saved.Name);
        Assert.Equal(File.ReadAllText(saved.FullName), job.Output.ReplaceLineEndings("\n"));
        Assert.Equal(layout == "2", job.Error.Contains("%] MPI's own allreduce", StringComparison.Ordinal));
        Assert.Equal(layout == "2" ? 0 : 1, JsonElement.Parse(job.Output).GetProperty("network").GetArrayLength());
    }

    [Fact]
    public void Virtual_nodes_of_threads_leave_the_default_profile_alone()
    {
        Write("{ \"tuttiProfile\": 1 }");
        Job job = Job.Run([.. Tune, "--layout", "1,1", "--ports", "1"], AtHome).Succeeded();

        Assert.Equal("{ \"tuttiProfile\": 1 }", File.ReadAllText(Saved));
        Assert.Contains("profile.virtual.json. A profile of virtual nodes is not the default.", job.Error);
    }

    [Theory]
    [InlineData("....", "")]
    [InlineData("w...", "0-32")]
    [InlineData(".ww.", "33-8192")]
    [InlineData("w.ww", "0-32 513-32768")]
    public void The_sizes_at_which_MPI_wins_are_joined_into_ranges(string wins, string expected)
    {
        var ranges = MpiTuner.Ranges([8, 128, 2048, 32768], [.. wins.Select(letter => letter == 'w')]);
        Assert.Equal(expected, string.Join(' ', ranges.Select(range => $"{range.From}-{range.To}")));
    }

    [Fact]
    public void Every_load_level_gets_a_table_of_every_port_count_and_size()
    {
        Job job = Job.Launch(
                Launcher.Threads,
                "1,1,1,1",
                [.. Tune, "--loads", "50%", "--ports", "3", "--output", Saved, "--format", "csv"]
            )
            .Succeeded();

        StoredProfile profile = ProfileStore.Read(Saved, Assert.Fail);
        Assert.Equal([0, 50], profile.Network.Keys);
        Assert.All(profile.Network.Values, table => Assert.Equal((3, 3 * 16), (table.MostPorts, table.Samples.Count)));
        Assert.Equal(
            profile.Network[50].Samples,
            ProfileStore.Read(Configuration.InputFiles.Typed(job.Output), Assert.Fail).Network[50].Samples
        );
        Assert.Contains("virtual nodes", job.Error);
    }

    [Fact]
    public void Odd_nodes_make_traffic_while_even_nodes_measure() => World.RunThreads("2,1,1,2,1", world =>
        {
            (int Nodes, int Ranks) measuring = default;

            long bursts = BackgroundTraffic.During(world, 100, half =>
                measuring = (half.NodeCount, half.Allreduce(1, Reduction.Sum))
            );

            Assert.Equal(world.Node % 2 == 0 ? (3, 4) : default, measuring);
            Assert.Equal(world.Node % 2 == 1, bursts > 0);
        });

    [Fact]
    public void An_interrupted_run_leaves_the_old_profile()
    {
        Write("{ \"tuttiProfile\": 1 }");
        using Process tune = Process.Start(
            new ProcessStartInfo(Tune[0], ["tune", "--layout", "2", "--output", Saved]) { RedirectStandardError = true }
        );

        string progress = tune.StandardError.ReadLine();
        tune.Kill();
        tune.WaitForExit();

        Assert.StartsWith("[  0%]", progress);
        Assert.Equal(
            "{ \"tuttiProfile\": 1 }",
            File.ReadAllText(Assert.Single(home.GetFiles("*", SearchOption.AllDirectories)).FullName)
        );
    }

    [Fact]
    public void What_cannot_work_is_refused_before_measuring()
    {
        string table = Path.Combine(home.FullName, "ports.txt");
        File.WriteAllText(table, "1 8 2e-6");

        AssertRefused(Job.Launch(Launcher.Mpich, "1,1", [.. Tune, "--loads", "50"], AtHome), 2, "needs 4 nodes");
        AssertRefused(Job.Run([.. Tune, "--output", home.FullName]), 1, "cannot be saved");
        AssertRefused(Job.Run(Tune, [$"TUTTI_PROFILE={table}"]), 1, "is not replaced");
        Assert.Equal("1 8 2e-6", File.ReadAllText(table));

        static void AssertRefused(Job job, int status, string cause)
        {
            Assert.Equal(status, job.ExitCode);
            Assert.Contains(cause, Assert.Single(job.Error.Trim().Split('\n')));
        }
    }

    [Theory]
    [InlineData(new[] { 2, 2, 0.5, 0.5, 0.5, 0.5 }, 4)]
    [InlineData(new[] { 0.7, 2, 2, 2, 0.5, 0.5 }, 16)]
    [InlineData(new[] { 0.5, 0.5, 1.3, 0.5, 0.5, 0.5 }, 1)]
    [InlineData(new[] { 2.0, 2, 2, 2, 2, 2 }, double.PositiveInfinity)]
    [InlineData(new[] { 0.98, 0.98, 0.98, 1, 1, 1 }, 8)]
    public void A_crossover_ignores_single_outliers_and_small_gains(double[] timeWithPath, double expected)
    {
        Problem[] problems =
        [
            .. Enumerable.Range(0, 6).Select(power => new Problem(Collective.Allreduce, 1) { Count = 1 << power }),
        ];
        var search = new FieldSearch(
            null,
            [1, 2, 4, 8, 16, 32, double.PositiveInfinity],
            problems,
            (problem, crossover) => problem.Count >= crossover ? 1 : 0
        );

        Assert.Equal(
            expected,
            search.Best(8, (problem, values) =>
                [.. values.Select(value => problem.Count >= value ? timeWithPath[long.Log2(problem.Count)] : 1)]
            )
        );
    }

    private void Write(string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(Saved));
        File.WriteAllText(Saved, text);
    }
}
