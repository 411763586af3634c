using System.Runtime.CompilerServices;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Bytecode;

/// <summary>The straight-line code of one pass, which runs once for each of its rounds.</summary>
/// <param name="Rounds">How often the code runs.</param>
/// <param name="Code">The instructions.</param>
/// <param name="Operands">The table that the instructions point into.</param>
/// <param name="Transfers">How many sends and receives a round starts.</param>
/// <param name="WritesShared">Whether the rank writes to the slot or signals, and so must first know that the slot is free.</param>
/// <param name="HearsFromAll">Whether the rank waits for every local peer, directly or through others, and so learns that they have all begun the round.</param>
internal sealed record Body(
    int Rounds,
    Instruction[] Code,
    Operand[] Operands,
    int Transfers,
    bool WritesShared,
    bool HearsFromAll
)
{
    /// <summary>Whether the rank writes more than its own flag line, and so needs the slot to be free as well.</summary>
    public bool WritesSlot { get; init; }

    /// <summary>Whether any local rank may. On a large node, local rank 0 finds out for them that the slot is free.</summary>
    public bool NodeWritesSlot { get; init; } = true;

    /// <summary>Set if the code may have an <see cref="Opcode.CopyBlocks"/>.</summary>
    public BlockTable? Table { get; init; }

    /// <summary>Set if it may have an <see cref="Opcode.CopyPairs"/> or an <see cref="Opcode.SwapPairs"/>.</summary>
    public PairTable? Pairs { get; init; }

    /// <summary>Set if the body was made from that of a class, for one round of one call.</summary>
    public CallRound? Call { get; init; }

    public ReadOnlySpan<Operand> TargetsOf(in Instruction instruction) =>
        Operands.AsSpan(instruction.FirstOperand, instruction.Targets);

    public ReadOnlySpan<Operand> SourcesOf(in Instruction instruction) =>
        Operands.AsSpan(instruction.FirstOperand + instruction.Targets, instruction.Sources);
}

/// <summary>
/// One rank's bytecode. Rounds are numbered through all executions on a lane, and round g has slot g mod depth to
/// itself: a rank that writes there first learns that every local rank has finished round g - depth. Up to
/// <paramref name="Window"/> consecutive rounds of one execution run at once, and they count as finished in order.
/// </summary>
internal sealed record RankProgram(Body[] Bodies, int Window, Access Access, SlotSize Slot, BufferShape Shape)
{
    public static RankProgram Empty { get; } = new([], Window: 1, Access.Staged, default, default);

    /// <summary>The code for every second lap of the ring, where it lays out the slot differently. All local ranks have it, or none.</summary>
    public Body[]? OddLapBodies { get; init; }

    /// <summary>
    /// Set if the program serves a class of sizes. It then has one body, which runs as many rounds as the call needs,
    /// and its shape is that of the largest call.
    /// </summary>
    public SizeBinding? Binding { get; init; }

    /// <summary>The most operands of any reduction that is not plain.</summary>
    public int ReduceOperands { get; } = MostReduceOperands(Bodies);

    /// <summary>Whether it may work in the buffers of other ranks.</summary>
    public bool TouchesPeers => Access != Access.Staged;

    /// <summary>Whether a lane need make no room for it.</summary>
    public bool IsLight
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (Transfers | ReduceOperands | (Window - 1)) == 0 && !TouchesPeers;
    }

    public int Rounds { get; } = Bodies.Sum(body => body.Rounds);

    public int Transfers { get; } = Bodies.Length == 0 ? 0 : Bodies.Max(body => body.Transfers);

    private static int MostReduceOperands(Body[] bodies)
    {
        int most = 0;
        foreach (Body body in bodies)
        {
            foreach (ref Instruction instruction in body.Code.AsSpan())
            {
                if (instruction is { Opcode: Opcode.Reduce, IsPlain: false })
                {
                    most = Math.Max(most, instruction.Targets + instruction.Sources);
                }
            }
        }

        return most;
    }
}
