using Tutti.Tests.Support;

namespace Tutti.Tests.Library;

[Collection(Jobs.Name)]
public sealed class WaitTests
{
    [Theory]
    [InlineData(Launcher.Threads, "2")]
    [InlineData(Launcher.OpenMpi, "2")]
    [InlineData(Launcher.Mpich, "1,1")]
    public void A_rank_that_is_told_to_sleep_gives_up_its_core(Launcher launcher, string layout) =>
        Assert.Contains("barrier passed", Run(launcher, layout, "sleep", "sleeps", "slow-rank", "barrier").Output);

    [Fact]
    public void Ranks_that_only_spin_get_the_right_results() =>
        Assert.Contains("scans passed", Run(Launcher.Threads, "2", "spin", "barrier", "scans").Output);

    [Fact]
    public void Another_way_to_wait_is_refused()
    {
        Job job = Job.Launch(Launcher.Threads, "2", [Job.Built("Tutti.Cli"), "bench", "barrier"], ["TUTTI_WAIT=nap"]);
        Assert.NotEqual(0, job.ExitCode);
        Assert.Matches("TUTTI_WAIT.*auto.*spin.*sleep", job.Error);
    }

    private static Job Run(Launcher launcher, string layout, string mode, params string[] scenarios) =>
        Job.Launch(launcher, layout, [Job.Built("Tutti.Scenarios"), .. scenarios], [$"TUTTI_WAIT={mode}"]).Succeeded();
}
