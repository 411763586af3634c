using System.Globalization;
using System.Text.RegularExpressions;
using Tutti.Tests.Support;

namespace Tutti.Tests.DropIn;

/// <summary>Which way a call takes: the short path when it repeats, and MPI where that is faster.</summary>
[Collection(Jobs.Name)]
public class RouteTests
{
    [Fact]
    public void A_repeated_call_resolves_and_compiles_nothing()
    {
        string program = Preload.Alone(Launcher.OpenMpi, "short_path.c");
        Assert.Equal(SetUpOf(laps: 32), SetUpOf(laps: 2000));

        string SetUpOf(int laps)
        {
            Job job = Preload.Launch(Launcher.OpenMpi, "2", [program, $"{laps}"]).PrintedOk();
            job.AssertHandledAll("Allreduce", "Iallgatherv", "Bcast");
            return Assert
                .Single(Regex.Matches(job.Error, @"resolved [1-9]\d* forms and compiled [1-9]\d* programs"))
                .Value;
        }
    }

    [Theory]
    [InlineData(Launcher.OpenMpi)]
    [InlineData(Launcher.Mpich)]
    public void A_datatype_that_is_made_again_is_known_by_its_recipe(Launcher launcher)
    {
        // Of 1,200 calls, 200 have a type with a derived part.
        Job job = Preload.Launch(launcher, "2", [Preload.Alone(launcher, "recipes.c")]).PrintedOk();
        job.AssertHandledAll("Bcast");
        string forms = Regex.Match(job.Error, @"resolved (\d+) forms").Groups[1].Value;
        Assert.InRange(int.Parse(forms, CultureInfo.InvariantCulture), 210, 400);
    }

    [Fact]
    public void A_broadcast_may_end_anywhere_in_a_piece() =>
        Preload
            .Launch(Launcher.OpenMpi, "3", [Preload.Alone(Launcher.OpenMpi, "pieces.c")])
            .PrintedOk()
            .AssertHandledAll("Bcast");

    [Fact]
    public void Calls_on_one_rank_soon_go_to_MPI()
    {
        string program = Preload.Alone(Launcher.OpenMpi, "lone_rank.c");
        Job job = Preload
            .Launch(Launcher.OpenMpi, "2", [program], WithBrake("lone_rank.c"), "TUTTI_REPORT=0")
            .PrintedOk();
        Assert.Equal(2, Regex.Count(job.Error, @"reached MPI: 9\d\n"));
    }

    [Fact]
    public void Calls_on_one_rank_that_MPICH_gets_wrong_stay_ours() =>
        Preload
            .Launch(Launcher.Mpich, "2", [Preload.Alone(Launcher.Mpich, "lone_rank.c")], "TUTTI_REPORT=0")
            .PrintedOk();

    /// <summary>The compiler skips a name that it does not know, so renaming a method would go unnoticed.</summary>
    [Fact]
    public void Every_hot_method_exists()
    {
        _ = Preload.Library;
        string native = Path.Combine(Job.Repository, "artifacts", "bin", "Tutti.DropIn", "release_linux-x64", "native");
        string symbols = Job.Run(["nm", Path.Combine(native, "libtutti.so.dbg")]).Succeeded().Output;
        Assert.All(File.ReadLines(Path.Combine(Job.Repository, "src", "Tutti.DropIn", "hot-methods.txt")), name =>
            Assert.True(symbols.Contains($" {name}\n", StringComparison.Ordinal), name)
        );
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "1")]
    [InlineData(Launcher.OpenMpi, "3")]
    [InlineData(Launcher.OpenMpi, "2,1")]
    [InlineData(Launcher.Mpich, "2")]
    public void A_call_is_bound_anew_when_anything_behind_its_arguments_changes(Launcher launcher, string layout) =>
        Preload
            .Launch(launcher, layout, [Preload.Alone(launcher, "same_arguments.c")])
            .PrintedOk()
            .AssertHandledAll("Allgatherv", "Gatherv", "Alltoallv", "Neighbor_alltoallv", "Reduce_scatter", "Bcast");

    /// <summary>A report times each call, which is another way through the C half.</summary>
    [Fact]
    public void Floating_point_traps_are_kept_without_a_report() =>
        Assert.Empty(Preload.Scenarios(Launcher.OpenMpi, "2", "float_traps", "TUTTI_REPORT=0").Error);

    /// <summary>Without a report the C half counts the calls off, and with one the C# half does.</summary>
    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void Short_broadcasts_go_to_MPI_once_it_has_won_them_whatever_room_the_receivers_have(int reports)
    {
        string[] variables = [WithBrake("fresh_types.c"), "TUTTI_ADAPT=1", $"TUTTI_REPORT={reports}"];
        Job job = Preload
            .Launch(Launcher.OpenMpi, "2", [Preload.Alone(Launcher.OpenMpi, "fresh_types.c")], variables)
            .PrintedOk();
        Assert.Equal(2, Regex.Count(job.Error, @"reached MPI: [45]\d{3}\n"));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void MPI_gets_exactly_the_class_of_sizes_that_it_has_won(int reports)
    {
        string[] variables = [WithBrake("conceded_sizes.c"), "TUTTI_ADAPT=1", $"TUTTI_REPORT={reports}"];
        Preload
            .Launch(Launcher.OpenMpi, "1,1", [Preload.Alone(Launcher.OpenMpi, "conceded_sizes.c")], variables)
            .PrintedOk();
    }

    [Theory]
    [InlineData("9", 1, "0")]
    [InlineData("9", 300, "1")]
    [InlineData("2,2", 20_000, "1")]
    public void A_root_may_run_ahead_for_many_calls(string layout, int length, string adapts) =>
        Preload
            .Launch(
                Launcher.OpenMpi,
                layout,
                [Preload.Alone(Launcher.OpenMpi, "long_runs.c", "-Wl,--no-as-needed", "-lm"), $"{length}", "200"],
                $"TUTTI_ADAPT={adapts}"
            )
            .PrintedOk()
            .AssertHandledSome("Bcast");

    [Theory]
    [InlineData("mpi", "kept Tutti", 48, 56)]
    [InlineData("tutti", "kept MPI", 8, 26)]
    public void A_race_keeps_the_faster_side_and_leaves_reductions_alone(
        string slow,
        string verdict,
        int leastHandled,
        int mostHandled
    )
    {
        string[] variables = [WithBrake("slow_side.c"), $"SLOW={slow}", "TUTTI_ADAPT=1"];
        Job job = Preload
            .Launch(Launcher.OpenMpi, "1,1", [Preload.Alone(Launcher.OpenMpi, "slow_side.c")], variables)
            .PrintedOk();
        Assert.Equal(2, Regex.Count(job.Error, $"race at 65536 to 262143 bytes on 2 ranks: {verdict}"));
        Assert.InRange(job.Calls("Bcast").Handled, leastHandled, mostHandled);
        Assert.InRange(job.Calls("Allgather").Handled, leastHandled, mostHandled);
        job.AssertHandledAll("Allreduce");
    }

    /// <summary>Preloads, behind us, the half of a program that slows something down.</summary>
    private static string WithBrake(string file)
    {
        string source = Path.Combine(Preload.Programs, "alone", file);
        string brake = Preload.Build($"{file}-brake.so", path =>
            ["mpicc.openmpi", "-w", "-shared", "-fPIC", "-DSLOW_LIBRARY", source, "-o", path]
        );
        return $"LD_PRELOAD={Preload.Library}:{brake}";
    }
}
