using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using Tutti.Tests.Support;

namespace Tutti.Tests.Samples;

[Collection(Jobs.Name)]
public sealed class SortTests : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("sort-");

    private string Input => Path.Combine(folder.FullName, "in");

    private string Output => Path.Combine(folder.FullName, "out");

    [Theory]
    [InlineData(Launcher.Threads, "3,2", 0, 1)]
    [InlineData(Launcher.Threads, "3,2", 3, long.MaxValue)]
    [InlineData(Launcher.Threads, "4", 100_000, 1)]
    [InlineData(Launcher.OpenMpi, "2,1", 2_000_000, long.MaxValue)]
    [InlineData(Launcher.Mpich, "2", 500_000, 10)]
    public void A_file_comes_out_as_a_serial_sort_has_it(Launcher launcher, string layout, int count, long range)
    {
        var random = new Random(count);
        long[] numbers = [.. Enumerable.Range(0, count).Select(_ => random.NextInt64(range) - (range / 2))];
        File.WriteAllBytes(Input, MemoryMarshal.AsBytes(numbers.AsSpan()));
        string report = Job.Launch(launcher, layout, [Job.Built("Sort"), Input, Output]).Succeeded().Output;

        Array.Sort(numbers);
        Assert.True(MemoryMarshal.AsBytes(numbers.AsSpan()).SequenceEqual(File.ReadAllBytes(Output)));
        int Reported(string name) =>
            int.Parse(Regex.Match(report, $@"{name}: (\d+)").Groups[1].Value, CultureInfo.InvariantCulture);
        Assert.InRange(Reported("largest share"), 0, (1.2 * count / Reported("ranks")) + 1);
    }

    [Fact]
    public void Without_a_file_it_checks_itself_and_leaves_nothing()
    {
        Job job = Job.Run([Job.Built("Sort"), "200000"], ["TUTTI_LAYOUT=2,1"], directory: folder.FullName);
        Assert.Contains("(correct)", job.Succeeded().Output);
        Assert.Empty(folder.GetFiles());
    }

    [Fact]
    public void A_file_of_partial_numbers_is_refused()
    {
        File.WriteAllBytes(Input, new byte[12]);
        Job job = Job.Launch(Launcher.Threads, "2", [Job.Built("Sort"), Input, Output]);
        Assert.Equal(1, job.ExitCode);
        Assert.Contains("has 12 bytes. Expected a multiple of 8", job.Error);
    }

    public void Dispose() => folder.Delete(recursive: true);
}
