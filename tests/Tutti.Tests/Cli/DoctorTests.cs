using System.Text.Json;
using Tutti.Cli.Doctor;
using Tutti.Cli.Frame;
using Tutti.Tests.Support;

namespace Tutti.Tests.Cli;

[Collection(Jobs.Name)]
public class DoctorTests
{
    private static readonly string[] Doctor = [Job.Built("Tutti.Cli"), "doctor", "--format", "json"];

    [Fact]
    public void It_finds_both_libraries_and_tests_each_launcher()
    {
        List<Finding> findings = Findings(Job.Run(Doctor, ["TUTTI_LAYOUT=2,1"]).Succeeded());

        Assert.StartsWith("2,1 ", findings.Single(finding => finding.Topic == "layout").Detail);
        Assert.StartsWith("Open MPI", findings.Single(finding => finding.Topic == "mpirun.openmpi: engine").Detail);
        Assert.StartsWith("MPICH", findings.Single(finding => finding.Topic == "mpirun.mpich: engine").Detail);
        Assert.Equal(
            3,
            findings.Count(finding =>
                finding.Topic.EndsWith("self-test", StringComparison.Ordinal) && finding.Health == Health.Ok
            )
        );
    }

    [Fact]
    public void Under_a_launcher_it_sees_the_real_hosts()
    {
        List<Finding> findings = Findings(Job.Launch(Launcher.Hosts, "2,1", Doctor).Succeeded());

        Assert.StartsWith("2,1 ", findings.Single(finding => finding.Topic == "layout").Detail);
        Assert.Equal(Health.Ok, findings.Single(finding => finding.Topic == "shared memory").Health);
    }

    [Theory]
    [InlineData("TUTTI_PROFILE=README.absent", "no such file")]
    [InlineData("TUTTI_TIMOUT=5", "Did you mean TUTTI_TIMEOUT?")]
    [InlineData("TUTTI_FACTORS=2,2,2", "TUTTI_FACTORS")]
    [InlineData("TUTTI_MPI=/absent/libmpi.so", "Set it to openmpi")]
    public void A_wrong_setting_is_a_problem_with_a_remedy(string variable, string text)
    {
        Job job = Job.Run([.. Doctor, "--no-launch", "--layout", "3x1"], [variable]);

        Assert.Equal(1, job.ExitCode);
        Finding problem = Assert.Single(Findings(job), finding => finding.Health == Health.Problem);
        Assert.Contains(text, problem.Detail + problem.Advice);
    }

    [Fact]
    public void A_launcher_that_fails_is_a_problem_and_no_launcher_is_not()
    {
        DirectoryInfo path = Directory.CreateTempSubdirectory("tutti-");
        try
        {
            Assert.Equal(
                Health.Note,
                Findings(Job.Run(Doctor, [$"PATH={path.FullName}"]).Succeeded())
                    .Single(finding => finding.Topic == "launcher")
                    .Health
            );

            File.CreateSymbolicLink(Path.Combine(path.FullName, "mpirun"), "/bin/false");
            Job job = Job.Run(Doctor, [$"PATH={path.FullName}"]);

            Assert.Equal(1, job.ExitCode);
            Assert.Contains("status 1", Findings(job).Single(finding => finding.Topic == "mpirun: job").Detail);
        }
        finally
        {
            path.Delete(recursive: true);
        }
    }

    // Each row has the variables that srun gives a task. No other task exists, so the library sees one rank.
    [Theory]
    [InlineData("srun --mpi=none", "SLURM_PROCID=0")]
    [InlineData("srun with PMIx", "PMIX_RANK=0")]
    public void A_library_that_cannot_talk_to_srun_gets_the_flag_that_mends_it(string launcher, string variable)
    {
        Job job = Job.Run(Doctor, ["SLURM_STEP_NUM_TASKS=2", "TUTTI_MPI=mpich", variable]);

        Assert.Equal(1, job.ExitCode);
        Finding problem = Assert.Single(Findings(job), finding => finding.Health == Health.Problem);
        Assert.Contains($"sees 1 of the 2 ranks that {launcher} started", problem.Detail);
        Assert.Contains("srun --mpi=pmi2 for MPICH", problem.Detail);
    }

    [Theory]
    [InlineData("SLURM_NTASKS=2")]
    [InlineData("SLURM_STEP_NUM_TASKS=1")]
    public void A_batch_script_or_a_step_of_one_task_runs_on_threads(string variable)
    {
        List<Finding> findings = Findings(Job.Run([.. Doctor, "--no-launch"], [variable]).Succeeded());

        Assert.StartsWith("threads", findings.Single(finding => finding.Topic == "engine").Detail);
    }

    private static List<Finding> Findings(Job job) =>
        JsonSerializer.Deserialize<Diagnosis>(job.Output, JsonOutput.Options).Findings;
}
