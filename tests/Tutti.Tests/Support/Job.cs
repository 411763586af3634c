using System.Diagnostics;
using System.Globalization;

namespace Tutti.Tests.Support;

/// <summary>How a test program is started.</summary>
public enum Launcher
{
    Threads,
    OpenMpi,
    Mpich,

    /// <summary>Open MPI over TCP, with a network namespace for each node.</summary>
    Hosts,
}

/// <summary>Tests that start processes share this collection, so that busy-polling jobs do not starve each other.</summary>
[CollectionDefinition(Name)]
public sealed class Jobs
{
    public const string Name = "Jobs";
}

public sealed record Job(int ExitCode, string Output, string Error)
{
    public static string Repository { get; } = FindRepository();

    /// <summary>What goes before a command that makes namespaces.</summary>
    public static string[] AsRoot { get; } = Environment.IsPrivilegedProcess ? [] : ["sudo", "-E"];

    /// <summary>The built program of a project that the test project references.</summary>
    public static string Built(string project) => Path.Combine(AppContext.BaseDirectory, project);

    public static Job Tutti(params string[] arguments) => Run([Built("Tutti.Cli"), .. arguments]);

    /// <summary>Runs a command on a layout such as "3,2,1". Variables are given as "NAME=value".</summary>
    public static Job Launch(
        Launcher launcher,
        string layout,
        string[] command,
        string[] variables = null,
        int seconds = 120
    )
    {
        int[] nodes = [.. layout.Split(',').Select(ranks => int.Parse(ranks, CultureInfo.InvariantCulture))];
        string ranks = nodes.Sum().ToString(CultureInfo.InvariantCulture);
        bool needsLayout = launcher == Launcher.Threads || (launcher != Launcher.Hosts && nodes.Length > 1);
        string[] program =
        [
            "env",
            .. needsLayout ? [$"TUTTI_LAYOUT={layout}"] : Array.Empty<string>(),
            .. variables ?? [],
            .. command,
        ];
        string[] starter = launcher switch
        {
            Launcher.OpenMpi =>
            [
                "mpirun.openmpi",
                "-np",
                ranks,
                "--oversubscribe",
                "--bind-to",
                "none",
                "--mca",
                "mpi_yield_when_idle",
                "1",
            ],
            Launcher.Mpich => ["mpirun.mpich", "-np", ranks],
            Launcher.Hosts => [.. AsRoot, Path.Combine(Repository, "scripts", "hosts"), layout],
            _ => [],
        };
        return Run([.. starter, .. program], seconds: seconds);
    }

    public static Job Run(string[] command, string[] variables = null, int seconds = 120, string directory = null)
    {
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            WorkingDirectory = directory ?? Repository,
        };
        start.Environment["OMPI_ALLOW_RUN_AS_ROOT"] = start.Environment["OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"] = "1";

        // The developer's own profile must not steer the tests.
        start.Environment["XDG_CONFIG_HOME"] = Path.Combine(AppContext.BaseDirectory, "no-config");
        foreach (string[] variable in (variables ?? []).Select(text => text.Split('=', 2)))
        {
            start.Environment[variable[0]] = variable[1];
        }

        using Process process = Process.Start(start);
        process.StandardInput.Close();
        Task<string> output = process.StandardOutput.ReadToEndAsync();
        Task<string> error = process.StandardError.ReadToEndAsync();
        bool ended = process.WaitForExit(TimeSpan.FromSeconds(seconds));
        if (!ended)
        {
            process.Kill(entireProcessTree: true);
        }

        Assert.True(
            Task.WaitAll([output, error], TimeSpan.FromSeconds(20)),
            $"A child of '{string.Join(' ', command)}' stayed behind."
        );
        Assert.True(ended, $"'{string.Join(' ', command)}' ran past {seconds} s.\n{output.Result}\n{error.Result}");
        return new Job(process.ExitCode, output.Result, error.Result);
    }

    public Job Succeeded()
    {
        Assert.True(ExitCode == 0, $"Exit status {ExitCode}.\n{Output}\n{Error}");
        return this;
    }

    private static string FindRepository()
    {
        var directory = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(directory.FullName, "Tutti.slnx")))
        {
            directory = directory.Parent;
        }

        return directory.FullName;
    }
}
