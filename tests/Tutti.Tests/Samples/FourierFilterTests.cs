using System.Globalization;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using Tutti.Tests.Support;

namespace Tutti.Tests.Samples;

[Collection(Jobs.Name)]
public sealed class FourierFilterTests : IDisposable
{
    private readonly string folder = Directory.CreateTempSubdirectory("tutti-filter").FullName;

    private string Input => Path.Combine(folder, "a.npy");

    private string Output => Path.Combine(folder, "b.npy");

    public void Dispose() => Directory.Delete(folder, recursive: true);

    [Theory]
    [InlineData(Launcher.Threads, "1", 1, 16, 64, 19, "3,7", 5, 1.1, 3.2)]
    [InlineData(Launcher.Threads, "3,2", 2, 15, 61, 7, "3,7", 5, 1.1, 3.2)] // Odd sizes, unequal clones and slabs, idle ranks.
    [InlineData(Launcher.Threads, "2", 1, 8, 24, 5, "0,1,2,3,4", 2, 0.9, 2.4)] // Several modes a rank, n = 0, both Nyquist numbers.
    [InlineData(Launcher.Threads, "3", 1, 8, 16, 3, "1,-1,1,-4,-3", 1, 0.5, 1.5)] // Repeats; n and -n round a tie to different bands.
    [InlineData(Launcher.Threads, "2", 1, 4, 8, 2, "0,1,2", 4, 0, 0)] // Every mode.
    [InlineData(Launcher.Threads, "4,3", 1, 3, 10, 1, "1", 1, 2, 9)] // More ranks than planes, one radial point.
    [InlineData(Launcher.Threads, "5", 12, 6, 2, 4, "2", 1, 0, 0.2)] // More clones than ranks.
    [InlineData(Launcher.OpenMpi, "3,2", 2, 14, 60, 6, "0,7", 5, 1.1, 3.2)]
    [InlineData(Launcher.Mpich, "2,1", 2, 15, 64, 6, "3,7", 5, 1.1, 3.2)]
    public void Matches_a_serial_DFT_filter(
        Launcher launcher,
        string layout,
        int clones,
        int phi,
        int theta,
        int radial,
        string modes,
        int band,
        double q0,
        double q1
    )
    {
        Field field = Field.Noise(phi, theta, radial);
        File.WriteAllBytes(Input, field.ToNpy());
        Job job = Run(
                launcher,
                layout,
                $"--input IN --output OUT --clones {clones} --modes {modes} --band {band} --q {q0},{q1} --steps 2"
            )
            .Succeeded();

        Field expected = field.Filtered(
            [.. modes.Split(',').Select(n => int.Parse(n, CultureInfo.InvariantCulture))],
            band,
            q0,
            q1
        );
        expected.AssertMatchedBy(Output);

        // Parseval's theorem checks what the solver's callback was given.
        double seenBySolver = double.Parse(
            Regex.Match(job.Output, @"(\S+) in the solver's modes").Groups[1].Value,
            CultureInfo.InvariantCulture
        );
        Assert.Equal(Math.Sqrt(expected.Values.Average(value => value * value)), seenBySolver, tolerance: 1e-9);
    }

    [Theory]
    [InlineData("<f8", true, 1)]
    [InlineData(">f8", false, 2)]
    [InlineData("<f4", false, 3)]
    [InlineData(">f4", true, 1)]
    public void Reads_each_kind_of_file(string dtype, bool fortran, byte version)
    {
        Field field = Field.Noise(7, 20, 3);
        File.WriteAllBytes(Input, field.ToNpy(dtype, fortran, version));
        Run(Launcher.Threads, "3", "--input IN --output OUT --modes 2 --band 3").Succeeded();
        field.Filtered([2], 3, 1.1, 3.2).AssertMatchedBy(Output);
    }

    [Fact]
    public void Filtering_twice_changes_nothing_even_in_place()
    {
        Run(Launcher.Threads, "2", "--grid 16,60,8 --steps 1 --output OUT").Succeeded();
        Field once = Field.Noise(16, 60, 8).ReadAlike(Output);
        Assert.Contains(once.Values, value => Math.Abs(value) > 0.5);
        Run(Launcher.Threads, "3", "--input OUT --output OUT").Succeeded();
        once.AssertMatchedBy(Output);
    }

    [Fact]
    public void Defaults_print_each_phase_and_draw_two_different_pictures()
    {
        string drawing = Path.Combine(folder, "plane.svg");
        Job job = Run(Launcher.Threads, "2", "--draw DIR/plane.svg").Succeeded();
        Assert.All(
            [
                "forward FFT in theta",
                "forward DFT in phi",
                "reduce-scatter",
                "field solver",
                "allgatherv",
                "backward DFT in phi",
                "backward FFT in theta",
            ],
            phase => Assert.Single(Regex.Matches(job.Output, $@"(?m)^{phase} +[\d.]+ +[\d.]+$"))
        );
        IEnumerable<string> pictures = XDocument
            .Load(drawing)
            .Descendants()
            .Attributes()
            .Where(a => a.Name.LocalName == "href")
            .Select(a => a.Value);
        Assert.Equal(2, pictures.Distinct().Count());
        Assert.Equal([drawing], Directory.GetFiles(folder));
    }

    [Theory]
    [InlineData(Launcher.Threads, "truncated", "is truncated")]
    [InlineData(Launcher.Threads, "half a header", "truncated inside its header")]
    [InlineData(Launcher.Threads, "integers", "int64")]
    [InlineData(Launcher.Threads, "flat", "three dimensions")]
    [InlineData(Launcher.Threads, "text", "not a NumPy")]
    [InlineData(Launcher.Threads, "archive", ".npz")]
    [InlineData(Launcher.Threads, "NaN on the last rank", "[15, 63, 1] is NaN")]
    [InlineData(Launcher.OpenMpi, "NaN on the last rank", "[15, 63, 1] is NaN")]
    [InlineData(Launcher.Mpich, "truncated", "is truncated")]
    public void A_bad_file_is_named_once_and_leaves_the_old_output_alone(Launcher launcher, string fault, string cause)
    {
        Field field = Field.Noise(16, 64, 2);
        File.WriteAllBytes(
            Input,
            fault switch
            {
                "truncated" => field.ToNpy()[..^1],
                "half a header" => field.ToNpy()[..40],
                "integers" => field.ToNpy("<i8"),
                "flat" => field.ToNpy(shape: "16, 128"),
                "text" => "1.0 2.0 3.0\n"u8.ToArray(),
                "archive" => [(byte)'P', (byte)'K', 3, 4, .. field.ToNpy()],
                _ => [.. field.ToNpy()[..^8], .. BitConverter.GetBytes(double.NaN)],
            }
        );
        File.WriteAllText(Output, "old");
        AssertRefused(Run(launcher, "2", "--input IN --output OUT"), 1, cause);
        Assert.Equal("old", File.ReadAllText(Output));
        Assert.Equal([Input, Output], Directory.GetFiles(folder).Order());
    }

    [Theory]
    [InlineData("--modes 9 --grid 17,256,4", 2, "n = 9 does not fit")]
    [InlineData("--grid 16,53,4", 2, "reaches |m| = 27")]
    [InlineData("--grid 16,64", 2, "--grid takes three")]
    [InlineData("--clones 0", 2, "--clones takes")]
    [InlineData("--q 1,NaN", 2, "--q takes")]
    [InlineData("--colour red", 2, "--colour")]
    [InlineData("--input -x", 2, "--input takes a file name")]
    [InlineData("--input IN --grid 16,64,3", 2, "is 16 x 64 x 2")]
    [InlineData("--input DIR/missing.npy", 1, "no such file")]
    [InlineData("--draw DIR/missing/plane.svg", 1, "directory does not exist")]
    [InlineData("--grid 100000000,1024,1024", 1, "GiB of memory")]
    public void A_bad_request_is_named_once_and_writes_nothing(string arguments, int status, string cause)
    {
        File.WriteAllBytes(Input, Field.Noise(16, 64, 2).ToNpy());
        AssertRefused(Run(Launcher.Threads, "3", $"{arguments} --output OUT"), status, cause);
        Assert.Equal([Input], Directory.GetFiles(folder));
    }

    private static void AssertRefused(Job job, int status, string cause)
    {
        Assert.Single(job.Error.Split('\n'), line => line.Contains(cause, StringComparison.Ordinal));
        Assert.DoesNotContain("Exception", job.Error, StringComparison.Ordinal);
        Assert.Equal(status, job.ExitCode);
    }

    // IN, OUT and DIR stand for paths, which may hold spaces.
    private Job Run(Launcher launcher, string layout, string arguments) =>
        Job.Launch(
            launcher,
            layout,
            [
                Job.Built("FourierFilter"),
                .. arguments
                    .Split(' ')
                    .Select(word =>
                        word switch
                        {
                            "IN" => Input,
                            "OUT" => Output,
                            _ => word.Replace("DIR", folder, StringComparison.Ordinal),
                        }
                    ),
            ]
        );
}
