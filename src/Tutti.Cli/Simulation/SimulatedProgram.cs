namespace Tutti.Cli.Simulation;

/// <summary>An MPI program in C that the command carries as source, and builds for the SimGrid that is installed.</summary>
internal sealed class SimulatedProgram
{
    /// <summary>
    /// The processor time of a message between nodes, half of it at each end. <c>scripts/fit-message-cost</c> fitted it
    /// to measurements on 160 nodes: see docs/simulation.md.
    /// </summary>
    public const double MessageSeconds = 0.67e-6;

    private SimulatedProgram(string name, params string[] files)
    {
        Name = name;
        Sources = [.. files.Concat(["charges.h", "charges.c"]).Select(file => (file, Read(file)))];
        CompilerArguments =
        [
            "-O1",
            "-D_GNU_SOURCE",
            "-DSMPI_NO_OVERRIDE_MALLOC",
            FormattableString.Invariant($"-DMESSAGE_END_SECONDS={MessageSeconds / 2:R}"),
            .. Sources.Select(source => source.File).Where(file => file.EndsWith(".c", StringComparison.Ordinal)),
            "-ldl",
        ];
        Fingerprint = ResultCache.Hash([.. CompilerArguments, .. Sources.Select(source => source.Text)]);
    }

    /// <summary>Plays a <see cref="Trace"/>.</summary>
    public static SimulatedProgram Player { get; } = new("player", "player.c");

    /// <summary>Calls a peer's collective.</summary>
    public static SimulatedProgram Peer { get; } =
        new("peer", "peer.h", "peer.c", "steps.c", "check.c", "two_level.c", "lanes.c");

    public string Name { get; }

    public (string File, string Text)[] Sources { get; }

    public string[] CompilerArguments { get; }

    public string Fingerprint { get; }

    private static string Read(string file)
    {
        using var reader = new StreamReader(
            typeof(SimulatedProgram).Assembly.GetManifestResourceStream($"Tutti.Cli.Simulation.Programs.{file}")!
        );
        return reader.ReadToEnd();
    }
}
