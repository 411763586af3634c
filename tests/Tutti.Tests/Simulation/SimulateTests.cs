using System.Runtime.Versioning;
using System.Text.Json;
using System.Xml.Linq;
using Tutti.Tests.Support;

namespace Tutti.Tests.Simulation;

[Collection(Jobs.Name)]
[UnsupportedOSPlatform("windows")]
public sealed class SimulateTests : IDisposable
{
    private static readonly string SearchPath = Environment.GetEnvironmentVariable("PATH");

    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-");
    private readonly DirectoryInfo cache = Directory.CreateTempSubdirectory("tutti-");

    private string[] Simulate => [Job.Built("Tutti.Cli"), "simulate", "--cache", cache.FullName];

    public void Dispose()
    {
        folder.Delete(recursive: true);
        cache.Delete(recursive: true);
    }

    [Fact]
    public void A_short_allgatherv_beats_the_libraries_on_a_small_Dragonfly()
    {
        Job job = Job.Run([
                .. Simulate,
                "allgatherv",
                "--layout",
                "8x4",
                "--bytes",
                "8",
                "--peers",
                "openmpi,mpich,mvapich2",
                "--runners-up",
                "1",
                "--format",
                "json",
            ])
            .Succeeded();

        JsonElement row = Assert.Single(JsonElement.Parse(job.Output).GetProperty("rows").EnumerateArray());
        double ours = row.GetProperty("microseconds").GetDouble();
        Assert.Equal(
            ("allgatherv", 8),
            (row.GetProperty("collective").GetString(), row.GetProperty("bytes").GetInt32())
        );

        // A message between two nodes crosses at least two links of half a microsecond.
        Assert.InRange(ours, 1, 1.1 * row.GetProperty("runnersUp")[0].GetProperty("microseconds").GetDouble());
        Assert.All(["openmpi", "mpich", "mvapich2"], peer =>
            Assert.True(row.GetProperty("peers").GetProperty(peer).GetDouble() > ours, job.Output)
        );
        Assert.InRange(row.GetProperty("boundMicroseconds").GetDouble(), 1, ours);
        Assert.Contains("measuring the ports", job.Error);
    }

    [Fact]
    public void Peers_are_screened_on_fewer_nodes_and_then_come_from_the_cache()
    {
        string[] command = [.. Simulate, "allreduce", "--layout", "3x8", "--screen-nodes", "2", "--format", "json"];
        string[] peers = ["--peers", "rdb,lanes"];

        Job first = Job.Run([.. command, .. peers, "--bytes", "2M"]).Succeeded();
        Job again = Job.Run([.. command, .. peers, "--bytes", "2M,4M", "--cached-peers"]).Succeeded();

        JsonElement row = JsonElement.Parse(first.Output).GetProperty("rows")[0];
        JsonElement rows = JsonElement.Parse(again.Output).GetProperty("rows");
        Assert.Equal("lanes", Assert.Single(row.GetProperty("peers").EnumerateObject()).Name);
        Assert.Equal("screened out", row.GetProperty("failedPeers").GetProperty("rdb").GetString());
        Assert.Equal(row.ToString(), rows[0].ToString());
        Assert.Contains("not in the cache", rows[1].GetProperty("failedPeers").GetProperty("lanes").GetString());
    }

    [Fact]
    public void Without_SimGrid_it_says_what_to_install()
    {
        Job job = Job.Run([.. Simulate, "allreduce", "--layout", "2x2"], [$"PATH={folder.FullName}"]);

        Assert.Equal((1, ""), (job.ExitCode, job.Output));
        Assert.Contains("apt-get install libsimgrid-dev", job.Error);
    }

    [Fact]
    public void A_peer_that_does_not_finish_is_shown_in_its_cell()
    {
        // Which models fail depends on SimGrid's version, so a stand-in fails three and passes the rest on.
        string standIn = Path.Combine(folder.FullName, "smpirun");
        File.WriteAllText(
            standIn,
            """
            #!/bin/sh
            case "$*" in
              *selector:ompi*) echo "Segmentation fault." >&2; exit 139 ;;
              *selector:mpich*) while :; do :; done ;;
              *selector:mvapich2*) echo "what(): std::bad_alloc" >&2; exit 134 ;;
            esac
            PATH=${PATH#*:} exec smpirun "$@"
            """
        );
        File.SetUnixFileMode(standIn, UnixFileMode.UserRead | UnixFileMode.UserExecute);

        Job job = Job.Run(
                [
                    .. Simulate,
                    "allreduce",
                    "--layout",
                    "2x2",
                    "--bytes",
                    "8,64",
                    "--peers",
                    "openmpi,mpich,mvapich2,rdb",
                    "--time-limit",
                    "1s",
                    "--format",
                    "csv",
                ],
                [$"PATH={folder.FullName}:{SearchPath}"]
            )
            .Succeeded();

        Assert.Matches(
            @"\n2x2,8,2,[0-9.]+,crashed,out of time,out of memory,[0-9.]+,[0-9.]+\n2x2,64,2,[0-9.]+,crashed,not tried,",
            job.Output
        );
    }

    [Fact]
    public void A_run_is_stopped_at_the_memory_limit()
    {
        Job job = Job.Run([.. Simulate, "allreduce", "--layout", "160x12", "--bytes", "8", "--memory-limit", "16M"]);

        Assert.Equal(1, job.ExitCode);
        Assert.Contains("It ran out of memory. Raise --memory-limit", job.Error);
    }

    [Fact]
    public void Odd_characters_in_the_path_of_a_platform_stay_text()
    {
        const string Name = "a b;$(touch made)`touch made`'\"<&>*.xml";
        File.WriteAllText(
            Path.Combine(folder.FullName, Name),
            """
            <?xml version='1.0'?>
            <!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
            <platform version="4.1">
              <cluster id="c" prefix="host" radical="1-3" suffix="" speed="1Gf" bw="1GBps" lat="5us" loopback_bw="10GBps" loopback_lat="0.1us"/>
            </platform>
            """
        );

        Job job = Job.Run(
                [
                    .. Simulate,
                    "reduce-scatter",
                    "--layout",
                    "2,1",
                    "--bytes",
                    "8",
                    "--peers",
                    "none",
                    "--platform",
                    Name,
                    "--plot",
                    "plot.svg",
                ],
                directory: folder.FullName
            )
            .Succeeded();

        Assert.Contains(Name, job.Output);
        Assert.Contains(Name, XDocument.Load(Path.Combine(folder.FullName, "plot.svg")).Root.Value);
        Assert.Equal([Name, "plot.svg"], folder.GetFiles().Select(file => file.Name).Order(StringComparer.Ordinal));
    }
}
