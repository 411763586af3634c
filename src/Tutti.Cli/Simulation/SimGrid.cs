using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using Tutti.Cli.Frame;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>
/// Runs smpirun, one job at a time, in a temporary directory. It is a shell script that splits most of its arguments
/// at spaces, so it gets only fixed names relative to that directory, and the platform's path, which it quotes.
/// </summary>
internal sealed class SimGrid : IDisposable
{
    private const string HostFile = "hosts";
    private const string Wrapper = "wrapper";
    private const string IdFile = "id";

    private const string UnderLimits = """ulimit -c 0; ulimit -S -t "$1" 2>/dev/null; shift; exec "$@" """;

    /// <summary>Tells us which process is the simulator, and preloads the program for the sake of charges.c.</summary>
    private const string WrapperScript = $"""echo $$ >{IdFile}; export LD_PRELOAD="$1"; shift; exec "$@" """;

    private static readonly TimeSpan BetweenMemoryChecks = TimeSpan.FromMilliseconds(50);

    private static readonly string[] CommonArguments =
    [
        "-quiet",
        "-no-privatize",
        // In KiB. The default of 8 MiB is too much for thousands of ranks.
        "--cfg=contexts/stack-size:256",
        // Only what charges.c charges takes time, and never this machine's own work.
        "--cfg=smpi/simulate-computation:no",
        "--cfg=smpi/test:0",
        SimGridLog.Format,
    ];

    private readonly DirectoryInfo directory;
    private readonly ResultCache cache;
    private readonly long memoryBytes;
    private readonly PosixSignalRegistration[] interruptions;

    /// <summary>Tells one installation of SimGrid from another.</summary>
    private readonly string installation;

    private Process? running;

    /// <param name="cache">Keeps outcomes between runs, or null.</param>
    /// <param name="memoryBytes">The resident memory that one job may take.</param>
    public SimGrid(ResultCache? cache, long memoryBytes)
    {
        string? launcher = (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(':')
            .Select(folder => Path.Combine(folder, "smpirun"))
            .FirstOrDefault(File.Exists);
        if (OperatingSystem.IsWindows() || launcher is null)
        {
            throw new TuttiException(
                "Simulating needs SimGrid, and smpirun is not on the PATH. On Debian and Ubuntu: sudo apt-get install libsimgrid-dev gcc. Elsewhere see simgrid.org."
            );
        }

        this.memoryBytes = memoryBytes;
        directory = Directory.CreateTempSubdirectory("tutti-simulate-");

        // Even without a cache, a run that checks a peer serves several sizes.
        this.cache = cache ?? new ResultCache(directory.CreateSubdirectory("cache").FullName);
        interruptions = Array.ConvertAll([PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP], signal =>
            PosixSignalRegistration.Create(signal, _ => CleanUp())
        );
        File.WriteAllText(PathOf(Wrapper), WrapperScript);
        Version = Start(["smpirun", "-version"]).Text.Replace("version ", "", StringComparison.Ordinal).Trim();
        installation = $"{Version} {RuntimeInformation.OSArchitecture} {ResultCache.Hash(File.ReadAllBytes(launcher))}";
    }

    /// <summary>Such as "SimGrid 3.32".</summary>
    public string Version { get; }

    public string PathOf(string name) => Path.Combine(directory.FullName, name);

    /// <summary>Has SimGrid replay an empty trace on every host, which works for every form of platform file.</summary>
    public string[] HostsOf(string platformPath)
    {
        File.WriteAllText(PathOf("empty"), "");
        File.WriteAllText(PathOf("traces"), "empty\n");
        SimGridLog log = Start([
            "smpirun",
            "-map",
            "-platform",
            Path.GetFullPath(platformPath),
            "-replay",
            "traces",
            .. CommonArguments,
        ]);
        return log.ExitCode == 0
            ? [.. log.Hosts]
            : throw new UsageException(
                $"--platform: SimGrid cannot use {UserText.Quote(platformPath)}: {log.Complaint}"
            );
    }

    /// <summary>What came of the same job before, if the cache has it.</summary>
    public Outcome? Recall(SimGridJob job) => cache.Find(KeyOf(job));

    /// <summary>Where rounding stops SimGrid's solver, the job runs again with another tolerance.</summary>
    public Outcome Run(SimGridJob job)
    {
        Outcome outcome = RunOnce(job);
        foreach (string precision in (string[])["1e-7", "1e-3"])
        {
            if (outcome.Complaint?.Contains("maxmin/precision", StringComparison.Ordinal) == true)
            {
                outcome = RunOnce(job with { Precision = precision });
            }
        }

        return outcome;
    }

    private Outcome RunOnce(SimGridJob job)
    {
        string key = KeyOf(job);
        if (
            cache.Find(key) is { } known
            && (known.Ending != Ending.OutOfTime || known.LimitSeconds >= job.LimitSeconds)
        )
        {
            return known;
        }

        string program = Build(job.Program);
        File.WriteAllLines(PathOf(HostFile), HostsOf(job));
        File.WriteAllBytes(PathOf(SimGridJob.InputFile), job.Input);
        SimGridLog log = Start(
            [
                "smpirun",
                "-wrapper",
                $"sh {Wrapper} {program}",
                "-platform",
                job.Platform.Path,
                "-np",
                $"{job.NodeOfRank.Length}",
                "-hostfile",
                HostFile,
                .. Options(job),
                program,
                job.Argument,
            ],
            job.LimitSeconds
        );
        Outcome outcome = log.ToOutcome(job.LimitSeconds);

        // An interruption or a lack of memory says nothing of the job itself.
        if (!log.WasInterrupted && outcome.Ending != Ending.OutOfMemory)
        {
            cache.Keep(key, outcome);
        }

        return outcome;
    }

    public void Dispose()
    {
        Array.ForEach(interruptions, registration => registration.Dispose());
        CleanUp();
    }

    private static IEnumerable<string> HostsOf(SimGridJob job) =>
        job.NodeOfRank.Select(node => job.Platform.Hosts[node]);

    private static IEnumerable<string> Options(SimGridJob job) =>
        CommonArguments.Concat(job.Settings.Select(setting => $"--cfg={setting}"));

    /// <summary>Covers all that SimGrid is given, so a changed plan or platform is never answered from the cache.</summary>
    private string KeyOf(SimGridJob job) =>
        ResultCache.Hash([
            installation,
            job.Program.Fingerprint,
            job.Argument,
            ResultCache.Hash(job.Input),
            ResultCache.Hash(File.ReadAllBytes(job.Platform.Path)),
            .. Options(job),
            .. HostsOf(job),
        ]);

    /// <summary>Builds a program unless that has been done, and gives its relative path.</summary>
    private string Build(SimulatedProgram program)
    {
        string file = $"./{program.Name}.so";
        if (File.Exists(PathOf(file)))
        {
            return file;
        }

        string kept = $"{ResultCache.Hash([installation, program.Fingerprint])}.so";
        if (cache.Read(kept) is { } built)
        {
            File.WriteAllBytes(PathOf(file), built);
            return file;
        }

        Array.ForEach(program.Sources, source => File.WriteAllText(PathOf(source.File), source.Text));
        SimGridLog log = Start(["smpicc", .. program.CompilerArguments, "-o", file]);
        if (log.ExitCode != 0)
        {
            throw new TuttiException($"Simulating needs smpicc and a C compiler, and they failed: {log.Text.Trim()}");
        }

        cache.Write(kept, File.ReadAllBytes(PathOf(file)));
        return file;
    }

    private SimGridLog Start(string[] command, int? limitSeconds = null)
    {
        string limit = limitSeconds?.ToString(CultureInfo.InvariantCulture) ?? "unlimited";
        var start = new ProcessStartInfo("/bin/sh", ["-c", UnderLimits, "sh", limit, .. command])
        {
            WorkingDirectory = directory.FullName,
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { ["TMPDIR"] = "." },
        };
        File.Delete(PathOf(IdFile));
        using Process process = running = Process.Start(start)!;
        process.StandardInput.Close();
        Task<string> output = process.StandardOutput.ReadToEndAsync();
        Task<string> log = process.StandardError.ReadToEndAsync();
        bool tooLarge = false;
        while (!process.WaitForExit(BetweenMemoryChecks))
        {
            // A limit on address space would be simpler, but some models reserve tens of gigabytes that they never touch.
            if (ResidentBytes() > memoryBytes)
            {
                tooLarge = true;
                process.Kill(entireProcessTree: true);
            }
        }

        running = null;
        return new SimGridLog(process.ExitCode, log.Result + output.Result, tooLarge);
    }

    private long ResidentBytes()
    {
        try
        {
            using var simulator = Process.GetProcessById(
                int.Parse(File.ReadAllText(PathOf(IdFile)), CultureInfo.InvariantCulture)
            );
            return simulator.WorkingSet64;
        }
        catch (Exception failure)
            when (failure is IOException or FormatException or ArgumentException or InvalidOperationException)
        {
            // It has not started yet, or has just ended.
            return 0;
        }
    }

    private void CleanUp()
    {
        try
        {
            running?.Kill(entireProcessTree: true);
            directory.Delete(recursive: true);
        }
        catch (Exception failure) when (failure is IOException or InvalidOperationException)
        {
            // A signal and the normal end can both get here.
        }
    }
}
