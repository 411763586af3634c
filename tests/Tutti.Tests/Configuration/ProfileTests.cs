using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Profiles;
using Tutti.Tests.Support;

namespace Tutti.Tests.Configuration;

public sealed class ProfileTests : IDisposable
{
    private static readonly string VersionOne = Path.Combine(
        Job.Repository,
        "tests",
        "Tutti.Tests",
        "Configuration",
        "profile-version-1.json"
    );

    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-");
    private readonly List<string> warnings = [];

    private string Saved => Path.Combine(folder.FullName, "tutti", "profile.json");

    public void Dispose() => folder.Delete(recursive: true);

    [Fact]
    public void Version_1_is_read_however_it_was_saved()
    {
        var random = new Random(1);
        AssertIsVersionOne(ProfileStore.Read(VersionOne, Assert.Fail));
        for (int round = 0; round < 100; round++)
        {
            AssertIsVersionOne(
                ProfileStore.Read(InputFiles.SavedSomehow(random, File.ReadLines(VersionOne)), Assert.Fail)
            );
        }
    }

    [Fact]
    public void Saving_replaces_the_file_whole_and_leaves_nothing_else()
    {
        StoredProfile profile = ProfileStore.Read(VersionOne, Assert.Fail);
        ProfileWriter.Save(profile with { Measured = "old" }, Saved);
        using var earlierReader = new StreamReader(Saved);

        ProfileWriter.Save(profile, Saved);
        ProfileWriter.CheckWritable(Saved);

        Assert.Equal(File.ReadAllText(VersionOne), File.ReadAllText(Saved));
        Assert.Contains("\"old\"", earlierReader.ReadToEnd());
        Assert.Single(folder.GetFiles("*", SearchOption.AllDirectories));
    }

    [Fact]
    public void Every_member_of_the_node_profile_is_in_the_file() =>
        Assert.Equal(
            typeof(NodeProfile).GetProperties().Select(member => member.Name.ToUpperInvariant()).Order(),
            NodeField.All.Select(field => field.Name.ToUpperInvariant()).Order()
        );

    [Fact]
    public void Missing_fields_take_the_defaults_and_unknown_ones_are_reported()
    {
        StoredProfile profile = ProfileStore.Read(
            InputFiles.Typed(
                "{\"tuttiProfile\": 1, \"Node\": {\"ChunkBytes\": \"32k\", // by hand\n\"fanin\": 3, \"shareByte\": 1,}}"
            ),
            warnings.Add
        );

        Assert.Equal(new NodeProfile { ChunkBytes = 32768, FanIn = 3 }, profile.Node);
        Assert.Equal(
            "input, line 2: 'shareByte' is not a known field and has no effect. Did you mean 'shareBytes'?",
            Assert.Single(warnings)
        );
    }

    [Theory]
    [InlineData("\"tuttiProfile\": 1", "\"tuttiProfile\": 2", "line 2: The profile has version 2")]
    [InlineData("\"tuttiProfile\": 1,", "", "line 1: This is not a Tutti profile")]
    [InlineData("2.5E-07", "2,5E-07", "line 12: The profile is damaged")]
    [InlineData("2.5E-07", "\"0,25\"", "line 12: 'flagSeconds' must be a number")]
    [InlineData("65536", "0", "line 13: 'chunkBytes' must be a number from 1024")]
    [InlineData("\"fanIn\": 6", "\"fanIn\": 6,\n\"fanIn\": 7", "line 19: 'fanIn' is given twice")]
    [InlineData("\"ports\": 2", "\"ports\": 1", "line 26: Line 24 already gives another time")]
    [InlineData(", \"seconds\": 9E-06", "", "line 32: 'seconds' is missing")]
    public void Damage_is_named(string good, string bad, string message) =>
        Assert.Contains(
            message,
            Assert
                .Throws<TuttiException>(() =>
                    ProfileStore.Read(InputFiles.Typed(File.ReadAllText(VersionOne).Replace(good, bad)), Assert.Fail)
                )
                .Message
        );

    [Fact]
    public void Damage_never_crashes_the_reader() =>
        InputFiles.Fuzz(File.ReadAllText(VersionOne), file => ProfileStore.Read(file, _ => { }));

    [Fact]
    public void This_machines_profile_is_found_and_reaches_every_rank_at_the_chosen_load()
    {
        StoredProfile profile = ProfileStore.Read(VersionOne, Assert.Fail) with { Machine = Machine.Current };
        ProfileWriter.Save(profile, Saved);

        Assert.Equal((Saved, profile.Node), (Load().ProfilePath, Load().Profile.Node));
        Assert.Equal(profile.Network[0].Samples, Load().Profile.Ports.Samples);
        Assert.Equal(9e-6, Load((Variables.Load, "50%")).Profile.Ports.Seconds(1, 8));
        Assert.Contains(
            "only the levels 0, 50",
            Assert.Throws<TuttiException>(() => Load((Variables.Load, "25"))).Message
        );
        Assert.Same(Profile.Default, Load((Variables.Profile, "None")).Profile);
        Assert.Empty(warnings);
    }

    [Fact]
    public void A_foreign_profile_is_reported_and_used_only_if_named()
    {
        ProfileWriter.Save(ProfileStore.Read(VersionOne, Assert.Fail), Saved);

        Assert.Same(Profile.Default, Load().Profile);
        Assert.Equal(6, Load((Variables.Profile, Saved)).Profile.Node.FanIn);
        Assert.Equal(2, warnings.Count(warning => warning.Contains("from another machine, Example Processor 9000")));
    }

    [Fact]
    public void A_damaged_profile_is_reported_and_stops_the_job_only_if_named()
    {
        Directory.CreateDirectory(Path.GetDirectoryName(Saved));
        File.WriteAllText(Saved, File.ReadAllText(VersionOne)[..300]);

        Assert.Same(Profile.Default, Load().Profile);
        Assert.Contains("damaged", Assert.Single(warnings));
        Assert.Contains("damaged", Assert.Throws<TuttiException>(() => Load((Variables.Profile, Saved))).Message);
        Assert.Contains(
            "no such file",
            Assert.Throws<TuttiException>(() => Load((Variables.Profile, Saved + "x"))).Message
        );
    }

    [Fact]
    public void Where_MPI_wins_is_saved_and_reaches_every_rank()
    {
        MpiWinRange[] ranges =
        [
            new(Collective.Allreduce, 16, 256, Nodes: 8, Ranks: 96),
            new(Collective.Barrier, 0, 0, Nodes: 1, Ranks: 12),
        ];
        StoredProfile stored = ProfileStore.Read(VersionOne, Assert.Fail);
        Assert.Empty(stored.MpiWinRanges);
        ProfileWriter.Save(stored with { Machine = Machine.Current, MpiWinRanges = ranges }, Saved);

        Assert.Equal(ranges, Load().Profile.MpiWinRanges);
        Assert.Equal(ranges, Load().Profile.OverTcp(12, sharesCores: true).MpiWinRanges);
        Assert.Empty(warnings);
    }

    [Theory]
    [InlineData("allreduce", 16, "8x12", true)]
    [InlineData("allreduce", 256, "15x12", true)]
    [InlineData("allreduce", 15, "8x12", false)]
    [InlineData("allreduce", 257, "8x12", false)]
    [InlineData("reduce", 16, "8x12", false)]
    [InlineData("allreduce", 16, "16x6", false)]
    [InlineData("allreduce", 16, "8x6", false)]
    [InlineData("allreduce", 16, "96", false)]
    public void MPI_wins_only_near_what_was_measured(string collective, long bytes, string layout, bool wins)
    {
        Profile profile = Profile.Default with
        {
            MpiWinRanges = [new(Collective.Allreduce, 16, 256, Nodes: 8, Ranks: 96)],
        };
        Assert.Equal(wins, profile.MpiWins(Text.Values.Collective(collective), bytes, Layout.Parse(layout)));
    }

    [Fact]
    public void A_later_releases_collective_is_skipped_and_an_empty_range_is_refused()
    {
        const string Json =
            """{"tuttiProfile": 1, "mpiWins": [{"collective": "later", "fromBytes": 8, "toBytes": "1K", "nodes": 2, "ranks": 4}]}""";
        Assert.Empty(ProfileStore.Read(InputFiles.Typed(Json), warnings.Add).MpiWinRanges);
        Assert.Contains("'later' is not a known collective", Assert.Single(warnings));
        Assert.Contains(
            "'toBytes' must be a number from 8",
            Assert
                .Throws<TuttiException>(() => ProfileStore.Read(InputFiles.Typed(Json.Replace("1K", "4")), Assert.Fail))
                .Message
        );
    }

    private static void AssertIsVersionOne(StoredProfile profile)
    {
        Assert.Equal(new Machine("Example Processor 9000", "x64", 24), profile.Machine);
        Assert.Equal(
            new NodeProfile
            {
                CopyBytesPerSecond = 11e9,
                ReduceBytesPerSecond = 7e9,
                FlagSeconds = 2.5e-7,
                ChunkBytes = 65536,
                ShareBytes = 2048,
                DirectBytes = 512,
                SingleCopyBytes = 1 << 20,
                StreamBytes = NodeProfile.Never,
                FanIn = 6,
            },
            profile.Node
        );
        Assert.Equal([0, 50], profile.Network.Keys);
        Assert.Equal([new(1, 8, 2e-6), new(1, 1 << 20, 110e-6), new(2, 8, 2.5e-6)], profile.Network[0].Samples);
        Assert.Equal([new(1, 8, 9e-6)], profile.Network[50].Samples);
    }

    private Settings Load(params (string Name, string Value)[] variables) =>
        Settings.Read(Settings.Capture(variables.ToDictionary(), Saved, warnings.Add));
}
