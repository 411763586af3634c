using System.Globalization;
using Tutti.Tests.Support;

namespace Tutti.Tests.DropIn;

/// <summary>Fortran, Python and a real application under the preload.</summary>
[Collection(Jobs.Name)]
public class LanguageTests
{
    [Theory]
    [InlineData(Launcher.OpenMpi, 77)]
    [InlineData(Launcher.OpenMpi, 90)]
    [InlineData(Launcher.OpenMpi, 2008)]
    [InlineData(Launcher.Mpich, 77)]
    [InlineData(Launcher.Mpich, 90)]
    [InlineData(Launcher.Mpich, 2008)]
    public void Fortran_is_handled_through_every_interface(Launcher launcher, int form)
    {
        foreach (string layout in (string[])["2", "1,1"])
        {
            Job job = Preload.Launch(launcher, layout, [Preload.FortranProgram(launcher, form)]).PrintedOk();
            job.AssertHandledAll("Allreduce", "Reduce_scatter", "Barrier");
            job.AssertHandledAll("Allgatherv", "Bcast", "Alltoall", "Scan");
            Assert.Equal(layout == "2" ? (1, 0) : (0, 1), job.Calls("Allreduce_init"));
        }
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "3")]
    [InlineData(Launcher.Hosts, "2,1")]
    public void Python_is_handled_through_mpi4py(Launcher launcher, string layout)
    {
        Job job = Preload
            .Launch(launcher, layout, ["/usr/bin/python3", Path.Combine(Preload.Programs, "collectives.py")])
            .PrintedOk();
        job.AssertHandledAll("Allreduce", "Barrier");
        job.AssertHandledAll("Allgatherv", "Bcast");
    }

    [Fact]
    public void LAMMPS_melts_alike_with_and_without_it()
    {
        string[] melt = ["lmp", "-in", Path.Combine(Job.Repository, "scripts", "apps", "melt.lammps"), "-log", "none"];
        Job plain = Job.Launch(Launcher.OpenMpi, "4", melt).Succeeded();
        Job ours = Preload.Launch(Launcher.OpenMpi, "3,1", melt).Succeeded();
        ours.AssertHandledAll("Allreduce");
        double[] expected = Thermodynamics(plain);
        double[] actual = Thermodynamics(ours);
        Assert.Equal((26 * 5, 26 * 5), (expected.Length, actual.Length));
        Assert.All(expected.Zip(actual), pair => Assert.Equal(pair.First, pair.Second, tolerance: 1e-8));
    }

    private static double[] Thermodynamics(Job job) =>
        [
            .. job
                .Output.Split('\n')
                .SkipWhile(line => !line.TrimStart().StartsWith("Step", StringComparison.Ordinal))
                .Skip(1)
                .TakeWhile(line => !line.StartsWith("Loop", StringComparison.Ordinal))
                .SelectMany(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
                .Select(number => double.Parse(number, CultureInfo.InvariantCulture)),
        ];
}
