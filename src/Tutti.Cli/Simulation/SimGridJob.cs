namespace Tutti.Cli.Simulation;

/// <summary>One run of SimGrid.</summary>
/// <param name="Platform">The cluster.</param>
/// <param name="NodeOfRank">Where each rank runs.</param>
/// <param name="Program">What the ranks run.</param>
/// <param name="Input">The contents of the program's input file.</param>
internal sealed record SimGridJob(Platform Platform, int[] NodeOfRank, SimulatedProgram Program, byte[] Input)
{
    public const string InputFile = "input";

    /// <summary>The program's one argument.</summary>
    public string Argument { get; init; } = InputFile;

    /// <summary>The SimGrid setting that chooses a collective's algorithm.</summary>
    public string? Setting { get; init; }

    /// <summary>The processor time that SimGrid may use, so that a busy machine gives the same table. Null for no limit.</summary>
    public int? LimitSeconds { get; init; }

    /// <summary>The tolerance of the solver that shares out the links. Null for SimGrid's own.</summary>
    public string? Precision { get; init; }

    public IEnumerable<string> Settings =>
        new[] { Setting, Precision is null ? null : $"maxmin/precision:{Precision}" }.OfType<string>();
}
