using Tutti.Tests.Support;

namespace Tutti.Tests.Samples;

/// <summary>The solver compares itself with a closed-form solution, and the training with a serial run.</summary>
[Collection(Jobs.Name)]
public sealed class SelfCheckingSampleTests
{
    [Theory]
    [InlineData("ConjugateGradient", Launcher.Threads, "1", 1)]
    [InlineData("ConjugateGradient", Launcher.Threads, "3,2", 5)]
    [InlineData("ConjugateGradient", Launcher.OpenMpi, "2,1", 3)]
    [InlineData("ConjugateGradient", Launcher.Mpich, "1,1", 2)]
    [InlineData("Training", Launcher.Threads, "3,1", 4)]
    [InlineData("Training", Launcher.OpenMpi, "2,1", 3)]
    [InlineData("Training", Launcher.Mpich, "1,1", 2)]
    public void Runs_unchanged_and_finds_the_right_answer(string sample, Launcher launcher, string layout, int ranks)
    {
        Job job = Job.Launch(launcher, layout, [Job.Built(sample)]).Succeeded();
        Assert.Contains($"ranks: {ranks},", job.Output, StringComparison.Ordinal);
        Assert.Single(job.Output.Split('\n'), line => line.EndsWith("(correct)", StringComparison.Ordinal));
    }
}
