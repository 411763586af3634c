using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>A rank's program with what it needs to run. A plan has one for good; blocking calls fill one in again and again.</summary>
internal sealed class Executable
{
    public Collective Collective;
    public RankProgram Program;

    /// <summary>The nodes that it was compiled for.</summary>
    public Layout Layout;

    /// <summary>The reduction, if there is one.</summary>
    public Kernel? Kernel;

    /// <summary>A hash of all that the ranks must agree on. It travels with every flag.</summary>
    public long Signature;

    public BufferShape Shape;

    /// <summary>The call's own sizes, for a program that serves a class of them.</summary>
    public BlockSizes Sizes = new();

    /// <summary>Whether a peer with another signature ends the execution, in place of failing the group.</summary>
    public bool EndsOnMismatch;

    /// <summary>Whether a message may be shorter than its receive, because it tells its own length.</summary>
    public bool TakesShorterMessages;

    public Executable(Collective collective, RankProgram program, Layout layout, Kernel? kernel, long signature)
    {
        Collective = collective;
        Program = program;
        Layout = layout;
        Kernel = kernel;
        Signature = signature;
        Shape = collective == Collective.Barrier ? default : program.Shape;
    }

    public long Rounds
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Program.Binding?.Rounds(Sizes.Longest) ?? Program.Rounds;
    }

    /// <summary>One that does nothing until it is filled in.</summary>
    public static Executable Empty(Layout layout) => new(Collective.Barrier, RankProgram.Empty, layout, null, 0);
}
