using Tutti.Bytecode;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>A rank's program with what it needs to run.</summary>
/// <param name="Collective">What it does.</param>
/// <param name="Program">The bytecode.</param>
/// <param name="Layout">The nodes that it was compiled for.</param>
/// <param name="Kernel">The reduction, if there is one.</param>
/// <param name="Signature">A hash of all that the ranks must agree on. It travels with every flag.</param>
internal sealed record Executable(
    Collective Collective,
    RankProgram Program,
    Layout Layout,
    Kernel? Kernel,
    long Signature
)
{
    /// <summary>The bodies of odd laps start at <see cref="OddLap"/>.</summary>
    public readonly Body[] Bodies = [.. Program.Bodies, .. Program.OddLapBodies ?? []];
    public readonly int OddLap = Program.OddLapBodies is null ? 0 : Program.Bodies.Length;
    public readonly BufferShape Shape = Collective == Collective.Barrier ? default : Program.Shape;
    public readonly bool IsLocal = Layout.Nodes == 1;
}
