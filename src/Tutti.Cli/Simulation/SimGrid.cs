using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Tutti.Cli.Frame;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>
/// Runs smpirun, one replay at a time, in a temporary directory. It is a shell script that splits most of its arguments
/// at spaces, so it gets only fixed names relative to that directory, and the platform's path, which it quotes.
/// </summary>
internal sealed class SimGrid : IDisposable
{
    private const string TraceFile = "trace";
    private const string TraceList = "traces";
    private const string HostFile = "hosts";
    private const string Wrapper = "wrapper";
    private const string IdFile = "id";

    /// <summary>The stack of a simulated rank. SimGrid's default of 8 MiB is too much for thousands.</summary>
    private const int StackKibibytes = 256;

    private const string UnderLimits =
        $"""ulimit -c 0; ulimit -S -t "$1" 2>/dev/null; shift; exec smpirun -wrapper "sh {Wrapper}" "$@" """;

    /// <summary>Tells us which process is the simulator, since smpirun only starts it.</summary>
    private const string WrapperScript = $"""echo $$ >{IdFile}.new; mv {IdFile}.new {IdFile}; exec "$@" """;

    private static readonly TimeSpan BetweenMemoryChecks = TimeSpan.FromMilliseconds(50);

    private readonly DirectoryInfo directory;
    private readonly string? cache;
    private readonly long memoryBytes;
    private readonly PosixSignalRegistration[] interruptions;
    private Process? running;

    /// <param name="cache">A directory that keeps outcomes between runs, or null.</param>
    /// <param name="memoryBytes">The resident memory that one replay may take.</param>
    public SimGrid(string? cache, long memoryBytes)
    {
        if (
            OperatingSystem.IsWindows()
            || !(Environment.GetEnvironmentVariable("PATH") ?? "")
                .Split(':')
                .Any(folder => File.Exists(Path.Combine(folder, "smpirun")))
        )
        {
            throw new TuttiException(
                "Simulating needs SimGrid, and smpirun is not on the PATH. On Debian and Ubuntu: sudo apt-get install libsimgrid-dev. Elsewhere see simgrid.org."
            );
        }

        this.memoryBytes = memoryBytes;
        this.cache = cache is null ? null : Directory.CreateDirectory(cache).FullName;
        directory = Directory.CreateTempSubdirectory("tutti-simulate-");
        interruptions = Array.ConvertAll([PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP], signal =>
            PosixSignalRegistration.Create(signal, _ => CleanUp())
        );
        File.WriteAllText(PathOf(TraceList), TraceFile + "\n");
        File.WriteAllText(PathOf(Wrapper), WrapperScript);
        Version = Start(["-version"], null).Text.Replace("version ", "", StringComparison.Ordinal).Trim();
    }

    /// <summary>Such as "SimGrid 3.32".</summary>
    public string Version { get; }

    public string PathOf(string name) => Path.Combine(directory.FullName, name);

    /// <summary>Has SimGrid place an idle rank on every host, which works for every form of platform file.</summary>
    public string[] HostsOf(string platformPath)
    {
        File.WriteAllText(PathOf(TraceFile), "");
        ReplayLog log = Start([.. Arguments(Path.GetFullPath(platformPath)), "-map"], null);
        return log.ExitCode == 0
            ? [.. log.Hosts]
            : throw new UsageException(
                $"--platform: SimGrid cannot use {UserText.Quote(platformPath)}: {log.Complaint}"
            );
    }

    public Outcome Run(Replay replay)
    {
        File.WriteAllLines(PathOf(HostFile), replay.NodeOfRank.Select(node => replay.Platform.Hosts[node]));
        using (var writer = new StreamWriter(PathOf(TraceFile), append: false, Encoding.ASCII, bufferSize: 1 << 16))
        {
            var trace = new Trace(writer, replay.NodeOfRank.Length);
            trace.EveryRank(_ => "init");
            replay.Write(trace);
            trace.EveryRank(_ => "finalize");
        }

        List<string> arguments =
        [
            .. Arguments(replay.Platform.Path),
            "-np",
            $"{replay.NodeOfRank.Length}",
            "-hostfile",
            HostFile,
        ];
        arguments.AddRange(replay.Setting is null ? [] : [$"--cfg={replay.Setting}"]);
        arguments.AddRange(replay.HasMarks ? ["--log=smpi_replay.thres:verbose"] : []);
        string? kept = cache is null ? null : Path.Combine(cache, Fingerprint(replay.Platform, arguments) + ".json");
        if (
            Recall(kept) is { } known
            && (known.Ending != Ending.OutOfTime || known.LimitSeconds >= replay.LimitSeconds)
        )
        {
            return known;
        }

        ReplayLog log = Start(arguments, replay.LimitSeconds);
        Outcome outcome = log.ToOutcome(replay.LimitSeconds);

        // A replay that someone hung up on, interrupted, killed, terminated or gave too little memory says nothing of its model.
        if (kept is not null && log.ExitCode is not (129 or 130 or 137 or 143) && outcome.Ending != Ending.OutOfMemory)
        {
            File.WriteAllText(kept, JsonSerializer.Serialize(outcome));
        }

        return outcome;
    }

    public void Dispose()
    {
        Array.ForEach(interruptions, registration => registration.Dispose());
        CleanUp();
    }

    private static string[] Arguments(string platformPath) =>
        [
            "-quiet",
            "-no-privatize",
            "-platform",
            platformPath,
            "-replay",
            TraceList,
            $"--cfg=contexts/stack-size:{StackKibibytes}",
            ReplayLog.Format,
        ];

    private static Outcome? Recall(string? path)
    {
        try
        {
            return File.Exists(path) ? JsonSerializer.Deserialize<Outcome>(File.ReadAllText(path)) : null;
        }
        catch (JsonException)
        {
            // Cut short by an interruption. It is simulated again.
            return null;
        }
    }

    /// <summary>Covers all that SimGrid is given, so a changed plan or platform is never answered from the cache.</summary>
    private string Fingerprint(Platform platform, List<string> arguments)
    {
        IEnumerable<string> files = new[] { platform.Path, PathOf(HostFile), PathOf(TraceFile) }.Select(path =>
        {
            using FileStream file = File.OpenRead(path);
            return Convert.ToHexString(SHA256.HashData(file));
        });
        return Convert.ToHexStringLower(
            SHA256.HashData(
                Encoding.UTF8.GetBytes(
                    string.Join('\n', [Version, .. files, .. arguments.Where(argument => argument != platform.Path)])
                )
            )
        );
    }

    private ReplayLog Start(List<string> arguments, int? limitSeconds)
    {
        var start = new ProcessStartInfo(
            "/bin/sh",
            ["-c", UnderLimits, "sh", $"{limitSeconds?.ToString(null, null) ?? "unlimited"}", .. arguments]
        )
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
        return new ReplayLog(process.ExitCode, log.Result + output.Result, tooLarge);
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
        catch (Exception failure) when (failure is IOException or ArgumentException or InvalidOperationException)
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
