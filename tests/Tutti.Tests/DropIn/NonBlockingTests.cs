using Tutti.Tests.Support;

namespace Tutti.Tests.DropIn;

/// <summary>What the standard promises of non-blocking collectives.</summary>
[Collection(Jobs.Name)]
public class NonBlockingTests
{
    [Theory]
    [InlineData(Launcher.OpenMpi, "3", "")]
    [InlineData(Launcher.OpenMpi, "2,1", "multiple ")]
    [InlineData(Launcher.Mpich, "2", "large_nonblocking_forms ")]
    [InlineData(Launcher.Hosts, "2,1", "")]
    public void Starts_wait_for_no_one_and_thousands_of_calls_move_on_while_a_rank_is_blocked(
        Launcher launcher,
        string layout,
        string first
    )
    {
        Job job = Preload.Scenarios(launcher, layout, first + "lone_starts blocked_progress thousands_in_flight");

        // Between nodes, calls may go to MPI unless a thread can move them on.
        if (launcher != Launcher.Hosts)
        {
            job.AssertHandledSome("Iallreduce", "Ibcast", "Iallgather", "Ialltoallv", "Ibarrier");
        }
    }

    [Theory]
    [InlineData(Launcher.OpenMpi, "5", "")]
    [InlineData(Launcher.OpenMpi, "2,1,2", "multiple ")]
    [InlineData(Launcher.Mpich, "3", "")]
    public void A_started_reduction_has_the_bits_of_the_blocking_one(
        Launcher launcher,
        string layout,
        string threads
    ) =>
        Preload
            .Scenarios(launcher, layout, threads + "nonblocking_bits")
            .AssertHandledAll("Iallreduce", "Ireduce", "Iscan", "Ireduce_scatter_block");

    [Fact]
    public void A_wait_for_all_keeps_testing_MPIs_requests_beside_ours()
    {
        string signal = Path.Combine(Path.GetTempPath(), Path.GetRandomFileName());
        Preload
            .Launch(Launcher.Mpich, "2", [Preload.Alone(Launcher.Mpich, "polled_request.c"), signal])
            .PrintedOk()
            .AssertHandledAll("Ibarrier");
        File.Delete(signal);
    }

    [Fact]
    public void Large_counts_work_on_a_library_that_lacks_them() =>
        Preload
            .Scenarios(Launcher.OpenMpi, "3", "large_nonblocking_forms")
            .AssertHandledSome("Iallreduce", "Iallgatherv", "Ialltoallw");

    [Theory]
    [InlineData(Launcher.OpenMpi, 77)]
    [InlineData(Launcher.OpenMpi, 2008)]
    [InlineData(Launcher.Mpich, 90)]
    [InlineData(Launcher.Mpich, 2008)]
    public void Fortran_starts_calls_and_reuses_the_handles_of_types(Launcher launcher, int form)
    {
        string flavor = Preload.Flavor(launcher);
        string program = Preload.Build($"nonblocking-{flavor}-{form}", path =>
            [
                $"mpifort.{flavor}",
                $"-DFORM={form}",
                "-ffree-line-length-none",
                "-fallow-argument-mismatch",
                Path.Combine(Preload.Programs, "nonblocking.F90"),
                "-o",
                path,
            ]
        );
        Preload
            .Launch(launcher, "2", [program])
            .PrintedOk()
            .AssertHandledSome("Bcast", "Iallreduce", "Ibcast", "Iallgatherv", "Ialltoallw");
    }
}
