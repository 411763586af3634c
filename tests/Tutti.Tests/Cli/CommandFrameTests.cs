using System.CommandLine;
using System.CommandLine.Help;
using System.Text.Json;
using Tutti.Cli.Frame;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Tests.Support;

namespace Tutti.Tests.Cli;

public class CommandFrameTests
{
    [Fact]
    public void Commands_flags_and_values_take_any_letter_case_and_paths_keep_theirs()
    {
        JsonElement read = Echo(
            "ECHO Reduce_Scatter --BYTES=4kib --Type Double --Algorithm SHIFT --NO_REORDER --Profile --Odd/Name.TXT --layout 2X2 --LOAD 50%"
        );

        Assert.Equal("reduce-scatter", read.GetProperty("collective").GetString());
        Assert.Equal([512], Integers(read, "elements"));
        Assert.Equal("shift", read.GetProperty("options").GetProperty("algorithm").GetString());
        Assert.False(read.GetProperty("options").GetProperty("reorder").GetBoolean());
        Assert.Equal(
            new Dictionary<string, string>
            {
                ["TUTTI_LAYOUT"] = "2x2",
                ["TUTTI_PROFILE"] = "--Odd/Name.TXT",
                ["TUTTI_LOAD"] = "50",
            },
            read.GetProperty("overrides").Deserialize<Dictionary<string, string>>()
        );
    }

    [Theory]
    [InlineData("bcast", new[] { 8 })]
    [InlineData("allgather --bytes 0,100,1K", new[] { 0, 100, 1024 })]
    [InlineData("allgather --bytes 3:24,100", new[] { 3, 6, 12, 24, 100 })]
    [InlineData("allgather --bytes 8:20", new[] { 8, 16 })]
    [InlineData("allreduce --bytes 8:32", new[] { 2, 4, 8 })]
    [InlineData("allgatherv --counts 1,3,6,9", new[] { 5 })]
    [InlineData("barrier", new[] { 0 })]
    public void Sizes_become_elements(string arguments, int[] elements) =>
        Assert.Equal(elements, Integers(Echo("echo " + arguments), "elements"));

    [Theory]
    [InlineData("eco", "Did you mean echo?")]
    [InlineData("echo", "COLLECTIVE")]
    [InlineData("echo allsort", "COLLECTIVE: Expected one of allgatherv, reduce-scatter, allreduce")]
    [InlineData("echo allreduce --byts 8", "Did you mean --bytes?")]
    [InlineData("echo --byts 8 allreduce", "Did you mean --bytes?")]
    [InlineData("echo allreduce --bytes", "--bytes")]
    [InlineData("echo allreduce --bytes 8 --bytes 9", "--bytes")]
    [InlineData("echo allreduce --bytes 4Q", "--bytes: '4Q' is not a size")]
    [InlineData("echo allreduce --bytes 1,024", "ambiguous")]
    [InlineData("echo allreduce --bytes 32:8", "not a doubling range")]
    [InlineData("echo allreduce --bytes 0:8", "not a doubling range")]
    [InlineData("echo allreduce --bytes 1T", "which is the limit")]
    [InlineData("echo allreduce --counts 1,2,3,4", "allreduce has no count for each rank")]
    [InlineData("echo allgatherv --counts 1,2,3", "Expected 4 counts")]
    [InlineData("echo allgatherv --counts 1,-2,3,4", "--counts: Expected a whole number from 0")]
    [InlineData("echo allgatherv --counts 1,2,3,4 --bytes 8", "not both")]
    [InlineData("echo allreduce --root 1", "has no root")]
    [InlineData("echo reduce --root 4", "from 0 to 3")]
    [InlineData("echo reduce --factors 2,1", "--factors: Expected a whole number from 2")]
    [InlineData("echo reduce --scratch 1K", "at least 64K")]
    [InlineData("echo reduce --layout 4x", "--layout: '4x' is not a layout")]
    [InlineData("echo reduce --format 1", "one of table, csv, json")]
    public void Wrong_usage_gives_status_2_and_one_line(string arguments, string cause)
    {
        Job job = Run(arguments.Split(' '));

        Assert.Equal((2, ""), (job.ExitCode, job.Output));
        Assert.Contains(cause, Assert.Single(job.Error.Split('\n', StringSplitOptions.RemoveEmptyEntries)));
    }

    [Fact]
    public void A_missing_file_gives_status_1() =>
        Assert.Equal(
            new Job(1, "", "tutti: absent.txt: There is no such file.\n"),
            Run("echo", "allgatherv", "--counts-file", "absent.txt")
        );

    [Fact]
    public void Help_needs_no_other_argument() =>
        Assert.Contains("--counts-file", Run("echo", "--HELP").Succeeded().Output);

    [Fact]
    public void No_flag_of_any_command_takes_a_flag_as_its_value()
    {
        foreach (Command command in Tutti.Cli.Program.Commands().Subcommands)
        {
            foreach (Option flag in command.Options.Where(flag => flag.Arity.MinimumNumberOfValues > 0))
            {
                foreach (string next in (string[])["--time", "--FORMAT=json", "--mistyped", "-h", "--"])
                {
                    Assert.Equal(
                        new Job(2, "", $"tutti: {flag.Name} needs a value, but '{next}' follows it.\n"),
                        RunTutti(command.Name, flag.Name, next)
                    );
                }

                Assert.Contains($"{flag.Name} needs a value", RunTutti(command.Name, $"{flag.Name}=", "--time").Error);
            }
        }
    }

    [Fact]
    public void Help_is_also_a_command()
    {
        Assert.Equal(RunTutti("--help").Succeeded(), RunTutti("help"));
        Assert.Equal(RunTutti("bench", "--help").Succeeded(), RunTutti("HELP", "Bench"));
        Assert.Equal(
            new Job(2, "", "tutti: 'bnech' is not a command. Did you mean bench?\n"),
            RunTutti("help", "bnech")
        );
    }

    [Fact]
    public void No_command_line_is_an_internal_error()
    {
        string[] words =
        [
            "allreduce",
            "gatherv",
            "--bytes",
            "--counts",
            "--type",
            "--root",
            "--factors",
            "--order",
            "--layout",
            "--load",
            "--scratch",
            "--no-reorder",
            "--",
            "-",
            "",
            " ",
            "@x",
            "=",
            "--bytes=",
            "8",
            "0",
            "-1",
            "4,",
            "1:1T",
            "1,2,3,4",
            "99999999999999999999999999999999",
            "\u001b[2J",
            "int",
        ];
        var random = new Random(1);
        for (int round = 0; round < 2000; round++)
        {
            Job job = Run(["echo", .. random.GetItems(words, random.Next(6))]);

            Assert.True(job.ExitCode is 0 or 2, job.Error);
            Assert.DoesNotContain('\u001b', job.Error);
        }
    }

    [Fact]
    public void Text_in_a_table_stays_text()
    {
        var table = new TextTable("name", "time");
        table.Add("=SUM(A1)", -1.5);
        table.Add("a,\"b\"\n\u001b", 1234.5678);
        StringWriter csv = new();
        StringWriter columns = new();

        table.Write(csv, OutputFormat.Csv);
        table.Write(columns);

        Assert.Equal("name,time\n'=SUM(A1),-1.5\n\"a,\"\"b\"\" ?\",1234.5678\n", csv.ToString());
        Assert.Equal("name       time\n=SUM(A1)  -1.50\na,\"b\" ?    1235\n", columns.ToString());
    }

    private static int[] Integers(JsonElement read, string name) => read.GetProperty(name).Deserialize<int[]>();

    private static JsonElement Echo(string arguments) =>
        JsonElement.Parse(Run(arguments.Split(' ')).Succeeded().Output);

    private static Job Run(params string[] arguments)
    {
        var echo = new Command("echo");
        var workload = new WorkloadFlags(echo, "8");
        var machine = new MachineFlags(echo);
        var planner = new PlannerFlags(echo);
        echo.AddFormat();
        echo.SetAction(line =>
            JsonOutput.Write(
                line.Output(),
                new
                {
                    Collective = workload.CollectiveOf(line),
                    Elements = workload.Read(line, ranks: 4).Select(each => each.Count),
                    Overrides = machine.Overrides(line),
                    Options = planner.Read(line),
                }
            )
        );
        return Run(new Command("tutti") { new HelpOption(), echo }, arguments);
    }

    private static Job RunTutti(params string[] arguments) => Run(Tutti.Cli.Program.Commands(), arguments);

    private static Job Run(Command root, string[] arguments)
    {
        StringWriter output = new();
        StringWriter error = new();
        int status = CommandRunner.Run(root, arguments, output, error);
        return new Job(status, output.ToString(), error.ToString());
    }
}
