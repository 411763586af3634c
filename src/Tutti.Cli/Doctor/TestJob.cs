using System.ComponentModel;
using System.Diagnostics;
using System.Text;
using System.Text.Json;
using Tutti.Cli.Frame;
using Tutti.Configuration;

namespace Tutti.Cli.Doctor;

/// <summary>Tries a launcher with a job of two ranks, each of which runs <c>tutti doctor</c>.</summary>
internal static class TestJob
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(60);

    public static List<Finding> Run(string launcher)
    {
        try
        {
            using Process job = Process.Start(Command(launcher))!;
            job.StandardInput.Close();
            Task<string> output = job.StandardOutput.ReadToEndAsync();
            Task<string> error = job.StandardError.ReadToEndAsync();
            if (!Task.WaitAll([job.WaitForExitAsync(), output, error], Limit))
            {
                job.Kill(entireProcessTree: true);
                return Failed(launcher, $"two ranks did not finish in {Limit.TotalSeconds} s");
            }

            List<Finding> findings = FindingsOfJob(output.Result);
            bool explainsStatus = job.ExitCode == 0 || findings.Exists(finding => finding.Health == Health.Problem);
            if (findings.Count > 0 && explainsStatus)
            {
                return findings;
            }

            IEnumerable<string> firstLines = error.Result.Split('\n').Where(line => line.Any(char.IsLetter)).Take(3);
            string ending = $"two ranks ended with status {job.ExitCode} and no report.";
            return Failed(launcher, string.Join(' ', firstLines.Prepend(ending)));
        }
        catch (Win32Exception failure)
        {
            return Failed(launcher, failure.Message);
        }
    }

    private static List<Finding> Failed(string launcher, string detail)
    {
        string advice =
            $"Check that '{launcher} -n 2 hostname' works. If it does, set {Variables.Mpi} to the path of this launcher's library.";
        return [Finding.Problem("job", detail, advice)];
    }

    /// <summary>What follows the launcher's line in the first report. If MPI fails to start, every rank writes one.</summary>
    private static List<Finding> FindingsOfJob(string output)
    {
        int reportStart = Math.Max(0, output.IndexOf('{'));
        var reader = new Utf8JsonReader(Encoding.UTF8.GetBytes(output[reportStart..]));
        try
        {
            List<Finding> all = JsonSerializer.Deserialize<Diagnosis>(ref reader, JsonOutput.Options)?.Findings ?? [];
            return [.. all.SkipWhile(finding => finding.Topic != "launcher").Skip(1)];
        }
        catch (JsonException)
        {
            return [];
        }
    }

    private static ProcessStartInfo Command(string launcher)
    {
        string host = Environment.ProcessPath!;
        bool runsInDotnet = Path.GetFileNameWithoutExtension(host) == "dotnet";
        string[] self = runsInDotnet ? [host, Environment.GetCommandLineArgs()[0]] : [host];
        var start = new ProcessStartInfo(launcher, ["-n", "2", .. self, "doctor", "--format", "json"])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (string name in start.Environment.Keys.Where(IsMeantForAnotherJob).ToList())
        {
            start.Environment.Remove(name);
        }

        // Open MPI otherwise refuses root, and a machine with one core.
        start.Environment["OMPI_ALLOW_RUN_AS_ROOT"] = "1";
        start.Environment["OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"] = "1";
        start.Environment["OMPI_MCA_rmaps_base_oversubscribe"] = "1";
        start.Environment[Variables.Profile] = "none";
        return start;
    }

    /// <summary>A layout, factors and the like would not fit two ranks.</summary>
    private static bool IsMeantForAnotherJob(string variable) =>
        variable.StartsWith("TUTTI_", StringComparison.OrdinalIgnoreCase)
        && variable.ToUpperInvariant() is not (Variables.Mpi or Variables.SharedMemory);
}
