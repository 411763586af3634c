using System.Text.RegularExpressions;
using Tutti.Model;
using Tutti.Scenarios;
using Tutti.Tests.Support;

namespace Tutti.Tests.Library;

[Collection(Jobs.Name)]
public sealed class MpiTests
{
    private static readonly string Scenarios = Job.Built("Tutti.Scenarios");

    [Theory]
    [InlineData(Launcher.OpenMpi, "3")]
    [InlineData(Launcher.OpenMpi, "2,1,2")]
    [InlineData(Launcher.Mpich, "2")]
    [InlineData(Launcher.Mpich, "2,1")]
    [InlineData(Launcher.Hosts, "3,2,1")]
    public void Every_scenario_passes(Launcher launcher, string layout)
    {
        string output = Job.Launch(launcher, layout, [Scenarios], seconds: 300).Succeeded().Output;
        Assert.All(Catalog.Ordinary.Keys, name => Assert.Contains($"{name} passed on {Layout.Parse(layout)}", output));
    }

    [Theory]
    [InlineData(Launcher.Threads, "2,1,3,1,2,1,1")]
    [InlineData(Launcher.OpenMpi, "2,1,1,1,1,1,1")]
    public void Long_vectors_pass_through_a_chain_of_nodes(Launcher launcher, string layout) =>
        Assert.Contains("chains passed", Job.Launch(launcher, layout, [Scenarios, "chains"]).Succeeded().Output);

    [Theory]
    [InlineData(Launcher.OpenMpi)]
    [InlineData(Launcher.Mpich)]
    public void One_line_calls_that_differ_are_caught(Launcher launcher)
    {
        Job.Launch(launcher, "2", [Scenarios, "mismatched-calls"]).Succeeded();
        Job.Launch(launcher, "1,1", [Scenarios, "checked-calls"], ["TUTTI_CHECK=1"]).Succeeded();
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "3")]
    [InlineData(Launcher.Mpich, "2")]
    public void The_paths_that_only_a_profile_turns_on_are_right(Launcher launcher, string layout)
    {
        string profile = Path.GetTempFileName();
        File.WriteAllText(
            profile,
            """{ "tuttiProfile": 1, "node": { "singleCopyBytes": 64, "streamBytes": 2048, "shareBytes": 16, "fanIn": 2 } }"""
        );
        var job = Job.Launch(
            launcher,
            layout,
            [Scenarios, "describe", "random", "edge-buffers", "slow-rank", "any-start-order"],
            [$"TUTTI_PROFILE={profile}"]
        );
        File.Delete(profile);
        Assert.Contains("SingleCopy", job.Succeeded().Output);
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "libmpi.so.40")]
    [InlineData(Launcher.Mpich, "libmpich.so.12")]
    public void A_host_can_hand_over_its_own_communicator(Launcher launcher, string library) =>
        Assert.Equal(
            2,
            Regex.Count(Job.Launch(launcher, "2", [Scenarios, "from-mpi", library]).Succeeded().Output, "sum 3")
        );

    [Theory]
    [InlineData(Launcher.Threads, "2")]
    [InlineData(Launcher.OpenMpi, "1,1")]
    [InlineData(Launcher.Mpich, "2")]
    public void A_block_can_pass_2_GiB(Launcher launcher, string layout) =>
        Assert.Contains(
            "gathered 2147483712 bytes",
            Job.Launch(launcher, layout, [Scenarios, "huge", "2"]).Succeeded().Output
        );

    [Theory]
    [InlineData(Launcher.Threads, "3,2")]
    [InlineData(Launcher.OpenMpi, "2,1")]
    [InlineData(Launcher.Mpich, "2")]
    public void A_short_soak_stays_right_and_flat(Launcher launcher, string layout) =>
        Assert.Contains(
            "2500 communicators",
            Job.Launch(launcher, layout, [Scenarios, "soak", "40000", "2500", "2500"]).Succeeded().Output
        );

    [Theory]
    [InlineData(Launcher.Threads)]
    [InlineData(Launcher.OpenMpi)]
    [InlineData(Launcher.Mpich)]
    public void Lost_plans_are_freed(Launcher launcher) =>
        Assert.Contains("lost-plans passed", Job.Launch(launcher, "2", [Scenarios, "lost-plans"]).Succeeded().Output);

    [Fact]
    public void A_message_can_pass_1_GiB() =>
        Assert.Contains(
            "huge-message passed",
            Job.Launch(Launcher.Mpich, "2", [Scenarios, "huge-message"]).Succeeded().Output
        );

    [Theory]
    [InlineData(Launcher.Threads)]
    [InlineData(Launcher.OpenMpi)]
    public void A_receive_from_any_rank_ends_when_all_others_have_returned(Launcher launcher)
    {
        var job = Job.Launch(launcher, "2", [Scenarios, "no-sender"], seconds: 60);
        Assert.NotEqual(0, job.ExitCode);
        Assert.Contains("waits in receive for rank 1, which has returned", job.Error);
    }

    [Theory]
    [InlineData(Launcher.Threads)]
    [InlineData(Launcher.Mpich)]
    public void A_rank_that_waits_for_a_refused_call_is_told_the_cause(Launcher launcher) =>
        Assert.Matches(
            "InvalidOperationException: Rank 1 waits in barrier for rank 0.* two threads called at once",
            Job.Launch(launcher, "2", [Scenarios, "skipped-call"], seconds: 60).Error
        );

    [Theory]
    [InlineData("DOTNET_EnableAVX2=0")]
    [InlineData("DOTNET_MaxVectorTBitWidth=512")]
    public void Exact_sums_are_right_at_other_vector_widths(string variable) =>
        Assert.Contains(
            "many-exact-sums passed",
            Job.Launch(Launcher.Threads, "2", [Scenarios, "exact-edges", "many-exact-sums"], [variable])
                .Succeeded()
                .Output
        );

    [Fact]
    public void Ranks_dealt_to_hosts_round_robin_keep_rank_order() =>
        Assert.Contains(
            "own-operations passed on 2x2",
            Job.Run([
                    .. Job.AsRoot,
                    Path.Combine(Job.Repository, "scripts", "hosts"),
                    "2,2",
                    "--map-by",
                    "node",
                    Scenarios,
                    "own-operations",
                ])
                .Succeeded()
                .Output
        );

    [Fact]
    public void Settings_come_from_rank_0()
    {
        string[] first = ["-np", "1", "env", "TUTTI_LAYOUT=3x1", "TUTTI_FACTORS=2,2", Scenarios, "describe"];
        string[] others = ["-np", "2", "env", "TUTTI_FACTORS=3", "TUTTI_PROFILE=missing", Scenarios, "describe"];
        string output = Job.Run(["mpirun.openmpi", "--oversubscribe", .. first, ":", .. others]).Succeeded().Output;
        Assert.Equal(3, Regex.Count(output, "on 3x1: shift with factors 2,2"));
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "2", "TUTTI_MPI=libmissing.so", "Tried libmissing.so", "openmpi-bin")]
    [InlineData(Launcher.Mpich, "2", "TUTTI_MPI=libm.so.6", "neither Open MPI nor MPICH", "TUTTI_MPI")]
    [InlineData(Launcher.OpenMpi, "2", "TUTTI_MPI=mpich", "sees 1 of the 2 ranks", "does not match the launcher")]
    [InlineData(Launcher.OpenMpi, "2", "TUTTI_LAYOUT=3", "has 3 ranks", "Expected 2")]
    [InlineData(Launcher.Hosts, "1,1", "TUTTI_LAYOUT=2", "ranks 0 and 1", "different hosts")]
    public void A_job_that_cannot_start_says_why(
        Launcher launcher,
        string layout,
        string variable,
        string cause,
        string advice
    )
    {
        var job = Job.Launch(launcher, layout, [Scenarios, "describe"], [variable]);
        Assert.NotEqual(0, job.ExitCode);
        Assert.Contains(cause, job.Error);
        Assert.Contains(advice, job.Error);
        Assert.DoesNotContain("passed", job.Output);
    }
}
