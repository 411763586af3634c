using System.Collections;
using Tutti.Configuration;
using Tutti.Text;

namespace Tutti.Tests.Configuration;

public class SettingsTests
{
    private readonly List<string> warnings = [];

    [Fact]
    public void Without_variables_or_profile_the_defaults_hold() =>
        Assert.Same(Settings.Default, Load("PATH=/bin", "TUTTI_LAYOUT= "));

    [Fact]
    public void Every_variable_is_read_in_any_letter_case()
    {
        Settings settings = Load(
            "tutti_algorithm=SHIFT",
            "Tutti_Factors=5, 3",
            "TUTTI_ORDER=1 2 0",
            "TUTTI_REORDER=No",
            "TUTTI_SCATTER_STEPS=0",
            "TUTTI_SCRATCH=1mib",
            "TUTTI_LAYOUT=3,2,1",
            "TUTTI_TIMEOUT=1.5M",
            "TUTTI_CHECK=TRUE",
            "TUTTI_REPORT=1\r",
            "TUTTI_DISABLE=MPI_Bcast, Barrier",
            "TUTTI_SHM=off",
            "TUTTI_MPI=mpich",
            "TUTTI_LOAD=0"
        );

        Assert.Equal(
            new PlanOptions
            {
                Algorithm = Algorithm.Shift,
                Reorder = false,
                ScatterSteps = 0,
                ScratchBytes = 1 << 20,
            },
            settings.Options with
            {
                Factors = null,
                NodeOrder = null,
            }
        );
        Assert.Equal([5, 3], settings.Options.Factors);
        Assert.Equal([1, 2, 0], settings.Options.NodeOrder);
        Assert.Equal(["mpi_bcast", "barrier"], settings.Disabled);
        Assert.Equal(
            ("3,2,1", TimeSpan.FromSeconds(90), true, true, false),
            (settings.Layout.ToString(), settings.Timeout, settings.Check, settings.Report, settings.SharedMemory)
        );
        Assert.Empty(warnings);
    }

    [Theory]
    [InlineData("TUTTI_LAYOTU", "Did you mean TUTTI_LAYOUT?")]
    [InlineData("tutti_factor", "Did you mean TUTTI_FACTORS?")]
    [InlineData("TUTTI_ALGO", "Did you mean TUTTI_ALGORITHM?")]
    [InlineData("TUTTI_PROFILE_PATH", "Did you mean TUTTI_PROFILE?")]
    [InlineData("TUTTI_FRUTTI", "The settings are TUTTI_ALGORITHM, ")]
    public void A_mistyped_variable_gets_one_warning(string name, string hint)
    {
        Assert.Same(Settings.Default, Load($"{name}=1"));
        Assert.StartsWith($"{name} is not a setting and has no effect. {hint}", Assert.Single(warnings));
    }

    [Fact]
    public void Of_two_spellings_upper_case_wins()
    {
        Assert.True(Load("tutti_check=0", "TUTTI_CHECK=1").Check);
        Assert.StartsWith("tutti_check='0' has no effect", Assert.Single(warnings));
    }

    [Theory]
    [InlineData("TUTTI_ALGORITHM=1", "TUTTI_ALGORITHM: Expected one of auto, multiply, shift, prefix, not '1'.")]
    [InlineData("TUTTI_FACTORS=5,,3", "TUTTI_FACTORS: Expected a whole number from 2")]
    [InlineData("TUTTI_TIMEOUT=1,5", "TUTTI_TIMEOUT: Expected a time")]
    [InlineData("TUTTI_CHECK=maybe", "TUTTI_CHECK: Expected 1 or 0")]
    [InlineData("TUTTI_LAYOUT=0x3", "TUTTI_LAYOUT: '0x3' is not a layout")]
    [InlineData("TUTTI_LOAD=0.5", "TUTTI_LOAD: Expected a whole number from 0 to 100")]
    [InlineData("TUTTI_LOAD=50", "No profile is in use")]
    public void A_bad_value_is_thrown_by_every_reader_and_not_by_rank_0_alone(string variable, string message)
    {
        byte[] captured = Capture(variable);

        Assert.StartsWith(message, Assert.Throws<TuttiException>(() => Settings.Read(captured)).Message);
    }

    [Fact]
    public void No_value_crashes_a_parser()
    {
        var random = new Random(2);
        string[] pieces =
        [
            "0",
            "1",
            "4",
            "x",
            ",",
            ".",
            " ",
            "-",
            "K",
            "ms",
            "h",
            "%",
            "e",
            "none",
            "NaN",
            "Infinity",
            "9999999999",
            "\ud800",
            "٣",
        ];
        for (int round = 0; round < 3000; round++)
        {
            string variable =
                $"{random.Pick([.. Variables.Known])}={string.Concat(random.GetItems(pieces, random.Next(1, 5)))}";

            Assert.True(Record.Exception(() => Load(variable)) is null or TuttiException, variable);
        }
    }

    [Theory]
    [InlineData(4096, "4096", "4K", "4k", "4KiB", "4kb", " 4 KIB ", "4096B")]
    [InlineData(1_572_864, "1.5M", "1536K")]
    [InlineData(5_368_709_120, "5G")]
    public void Sizes_have_many_spellings(long bytes, params string[] spellings) =>
        Assert.All(spellings, text => Assert.Equal(bytes, ByteSize.Parse(text)));

    [Fact]
    public void Unclear_sizes_are_refused() =>
        Assert.All(["", "K", "-1", "1.000", "1,5K", "0.1K", "4KK", "1e3", "2000T"], text =>
            Assert.Throws<FormatException>(() => ByteSize.Parse(text))
        );

    [Fact]
    public void Sizes_are_written_short_and_exact() =>
        Assert.Equal(
            ["0", "1000", "1K", "1025", "1536K", "32M", "1024T"],
            new[] { 0, 1000, 1024, 1025, 3 << 19, 32 << 20, 1L << 50 }.Select(ByteSize.Format)
        );

    [Fact]
    public void Every_variable_is_documented()
    {
        string page = File.ReadAllText(Path.Combine(Support.Job.Repository, "docs", "settings.md"));

        Assert.All(Variables.Known, name => Assert.Contains($"| `{name}`", page));
    }

    private Settings Load(params string[] variables) => Settings.Read(Capture(variables));

    private byte[] Capture(params string[] variables)
    {
        IDictionary environment = variables
            .Select(text => text.Split('=', 2))
            .ToDictionary(pair => pair[0], pair => pair[1]);
        return Settings.Capture(Variables.Collect(environment, warnings.Add), defaultProfile: null, warnings.Add);
    }
}
