using System.ComponentModel;
using System.Diagnostics;
using System.Text.Json;
using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Engines.Mpi;
using Tutti.Text;

namespace Tutti.Cli.Doctor;

/// <summary>Finds MPI libraries and launchers, and tries each launcher with a job of two doctors.</summary>
internal static class MpiChecks
{
    private const string Install =
        "For jobs of several processes, install Open MPI (Debian: openmpi-bin) or MPICH (Debian: mpich), or load your site's MPI module.";

    private static readonly TimeSpan JobLimit = TimeSpan.FromSeconds(60);

    public static List<Finding> Run(bool launches)
    {
        List<Finding> findings =
        [
            .. Enum.GetValues<MpiAbi>()
                .Select(MpiLoader.Find)
                .OfType<MpiLibrary>()
                .Select(library => new Finding("MPI library", Health.Ok, library.Version)),
        ];
        if (findings.Count == 0)
        {
            findings.Add(new("MPI library", Health.Note, "none on the library path; threads need none", Install));
        }

        if (Settings.Variable(Variables.Mpi) is not null)
        {
            findings.Add(Chosen());
        }

        // Debian's plain mpirun is a link to one of the others.
        string[] names = ["mpirun.openmpi", "mpirun.mpich", "mpirun", "mpiexec"];
        string[] launchers =
        [
            .. names
                .Select(OnPath)
                .OfType<string>()
                .DistinctBy(path => new FileInfo(path).ResolveLinkTarget(returnFinalTarget: true)?.FullName ?? path),
        ];
        foreach (string launcher in launchers)
        {
            findings.Add(new("launcher", Health.Ok, launcher));
            findings.AddRange(
                launches
                    ? TestJob(launcher)
                        .Select(finding => finding with { Topic = $"{Path.GetFileName(launcher)}: {finding.Topic}" })
                    : []
            );
        }

        if (OnPath("srun") is { } srun)
        {
            findings.Add(
                new(
                    "launcher",
                    Health.Note,
                    $"{srun}, not tried because it would queue a job",
                    "Run 'srun -N 2 tutti doctor'."
                )
            );
        }
        else if (launchers.Length == 0)
        {
            findings.Add(new("launcher", Health.Note, "no mpirun, mpiexec or srun on the PATH", Install));
        }

        return findings;
    }

    private static Finding Chosen()
    {
        try
        {
            return new(Variables.Mpi, Health.Ok, MpiLoader.Load(new MpiLauncher("the doctor", null, [])).Version);
        }
        catch (TuttiException)
        {
            return new(
                Variables.Mpi,
                Health.Problem,
                $"{UserText.Quote(Settings.Variable(Variables.Mpi)!)} gives no library that Tutti can load",
                "Set it to openmpi, mpich or the path of a library, or unset it."
            );
        }
    }

    private static string? OnPath(string name) =>
        (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            .Select(directory => Path.Combine(directory, name))
            .FirstOrDefault(File.Exists);

    private static List<Finding> TestJob(string launcher)
    {
        string advice =
            $"Check that '{launcher} -n 2 hostname' works. If it does, set {Variables.Mpi} to the path of this launcher's library.";
        try
        {
            using Process job = Process.Start(Command(launcher))!;
            job.StandardInput.Close();
            Task<string> output = job.StandardOutput.ReadToEndAsync();
            Task<string> error = job.StandardError.ReadToEndAsync();
            if (!Task.WaitAll([job.WaitForExitAsync(), output, error], JobLimit))
            {
                job.Kill(entireProcessTree: true);
                return [new("job", Health.Problem, $"two ranks did not finish in {JobLimit.TotalSeconds} s", advice)];
            }

            string complaint = string.Join(
                ' ',
                error.Result.Split('\n').Where(text => text.Any(char.IsLetter)).Take(3)
            );
            return
                Findings(output.Result) is { Count: > 0 } findings
                && (job.ExitCode == 0 || findings.Exists(finding => finding.Health == Health.Problem))
                ? findings
                :
                [
                    new(
                        "job",
                        Health.Problem,
                        $"two ranks ended with status {job.ExitCode} and no report. {complaint}".TrimEnd(),
                        advice
                    ),
                ];
        }
        catch (Win32Exception failure)
        {
            return [new("job", Health.Problem, failure.Message, advice)];
        }
    }

    /// <summary>The job's own findings, from the first report. If MPI fails to start, every rank writes one.</summary>
    private static List<Finding> Findings(string output)
    {
        try
        {
            var reader = new Utf8JsonReader(
                System.Text.Encoding.UTF8.GetBytes(output[Math.Max(0, output.IndexOf('{'))..])
            );
            return
            [
                .. (JsonSerializer.Deserialize<Diagnosis>(ref reader, JsonOutput.Options)?.Findings ?? [])
                    .SkipWhile(finding => finding.Topic != "launcher")
                    .Skip(1),
            ];
        }
        catch (JsonException)
        {
            return [];
        }
    }

    private static ProcessStartInfo Command(string launcher)
    {
        string host = Environment.ProcessPath!;
        string[] self =
            Path.GetFileNameWithoutExtension(host) == "dotnet" ? [host, typeof(MpiChecks).Assembly.Location] : [host];
        var start = new ProcessStartInfo(launcher, ["-n", "2", .. self, "doctor", "--format", "json"])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // Layout, factors and the like were meant for another job.
        foreach (
            string name in start
                .Environment.Keys.Where(name =>
                    name.ToUpperInvariant()
                        is ['T', 'U', 'T', 'T', 'I', '_', ..]
                            and not (Variables.Mpi or Variables.SharedMemory)
                )
                .ToList()
        )
        {
            start.Environment.Remove(name);
        }

        // Open MPI otherwise refuses root, and a machine with one core.
        start.Environment["OMPI_ALLOW_RUN_AS_ROOT"] =
            start.Environment["OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"] =
            start.Environment["OMPI_MCA_rmaps_base_oversubscribe"] =
                "1";
        start.Environment[Variables.Profile] = "none";
        return start;
    }
}
