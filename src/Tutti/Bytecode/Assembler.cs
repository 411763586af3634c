using System.Runtime.InteropServices;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>Collects one rank's instructions. It fuses waits and signals into their neighbours, and merges regular copies.</summary>
/// <param name="streams">Whether stores to user buffers bypass the cache.</param>
/// <param name="contents">Given for a program that serves a class of sizes, whose copies merge only where they stay in one piece at every size.</param>
internal sealed class Assembler(bool streams, SharedContents? contents = null)
{
    private readonly List<Instruction> code = [];
    private readonly List<Operand> operands = [];
    private (int Peer, int Stage) pendingWait;
    private int transfers;
    private bool writesShared;
    private bool writesSlot;

    public SharedContents? Contents => contents;

    public void Wait(int peer, int stage)
    {
        FlushWait();
        pendingWait = (peer, stage);
    }

    public void Signal(int stage)
    {
        if (pendingWait.Stage != 0 || code.Count == 0 || code[^1].SignalStage != 0)
        {
            Add(new Instruction { Opcode = Opcode.Sync }, [], []);
        }

        CollectionsMarshal.AsSpan(code)[^1].SignalStage = checked((ushort)stage);
        writesShared = true;
    }

    public void Copy(Operand target, Operand source, long length)
    {
        if (length > 0 && target != source && !TryExtendCopy(target, source, length))
        {
            Add(
                new Instruction
                {
                    Opcode = Opcode.Copy,
                    Length = length,
                    Rows = 1,
                },
                [target],
                [source]
            );
        }
    }

    public void Reduce(ReadOnlySpan<Operand> targets, ReadOnlySpan<Operand> sources, long length)
    {
        if (targets.Length == 1 && sources.Length == 1)
        {
            Copy(targets[0], sources[0], length);
        }
        else if (length > 0)
        {
            Add(
                new Instruction
                {
                    Opcode = Opcode.Reduce,
                    Length = length,
                    Rows = 1,
                },
                targets,
                sources
            );
        }
    }

    public void Pull(Operand target, int peer, Operand source, long length) =>
        Add(
            new Instruction
            {
                Opcode = Opcode.Pull,
                Peer = peer,
                Length = length,
                Rows = 1,
            },
            [target],
            [source]
        );

    public void Publish() => Add(new Instruction { Opcode = Opcode.Publish }, [], []);

    public void Attach(int peer) => Add(new Instruction { Opcode = Opcode.Attach, Peer = peer }, [], []);

    public int Send(int rank, Operand source, long length)
    {
        Add(
            new Instruction
            {
                Opcode = Opcode.Send,
                Peer = rank,
                Transfer = transfers,
                Length = length,
                Rows = 1,
            },
            [],
            [source]
        );
        return transfers++;
    }

    public int Receive(int rank, Operand target, long length)
    {
        Add(
            new Instruction
            {
                Opcode = Opcode.Receive,
                Peer = rank,
                Transfer = transfers,
                Length = length,
                Rows = 1,
            },
            [target],
            []
        );
        return transfers++;
    }

    public void Complete(int transfer) =>
        Add(new Instruction { Opcode = Opcode.Complete, Transfer = transfer }, [], []);

    public Body Finish(int rounds, bool hearsFromAll)
    {
        FlushWait();
        foreach (ref Instruction instruction in CollectionsMarshal.AsSpan(code))
        {
            instruction.IsPlain =
                instruction
                    is { Streams: false, TouchesPeer: false }
                        and ({ Opcode: Opcode.Copy, Rows: 1 } or { Opcode: Opcode.Reduce, Targets: 1, Sources: 2 });
        }

        return new Body(rounds, [.. code], [.. operands], transfers, writesShared, hearsFromAll)
        {
            WritesSlot = writesSlot,
        };
    }

    private void FlushWait()
    {
        if (pendingWait.Stage != 0)
        {
            Add(new Instruction { Opcode = Opcode.Sync }, [], []);
        }
    }

    private void Add(Instruction instruction, ReadOnlySpan<Operand> targets, ReadOnlySpan<Operand> sources)
    {
        instruction.WaitPeer = pendingWait.Peer;
        instruction.WaitStage = checked((ushort)pendingWait.Stage);
        instruction.FirstOperand = operands.Count;
        instruction.Targets = targets.Length;
        instruction.Sources = sources.Length;
        pendingWait = default;
        foreach (Operand target in targets)
        {
            writesShared |= Region.IsShared(target.Region);
            writesSlot |= target.Region == Region.Slot;
            instruction.Streams |=
                streams && !Region.IsShared(target.Region) && instruction.Opcode is Opcode.Copy or Opcode.Reduce;
        }

        operands.AddRange(targets);
        operands.AddRange(sources);
        foreach (Operand operand in CollectionsMarshal.AsSpan(operands)[instruction.FirstOperand..])
        {
            instruction.TouchesPeer |= operand.Region >= Region.FirstPeer;
        }

        code.Add(instruction);
    }

    /// <summary>Lengthens the last copy, or gives it another row, so that a program does not grow with the number of ranks.</summary>
    private bool TryExtendCopy(Operand target, Operand source, long length)
    {
        if (pendingWait.Stage != 0 || code.Count == 0 || code[^1] is not { Opcode: Opcode.Copy, SignalStage: 0 })
        {
            return false;
        }

        ref Instruction last = ref CollectionsMarshal.AsSpan(code)[^1];
        Span<Operand> pair = CollectionsMarshal.AsSpan(operands)[^2..];
        if (
            (pair[0].Region, pair[0].Stride, pair[1].Region, pair[1].Stride)
            != (target.Region, target.Stride, source.Region, source.Stride)
        )
        {
            return false;
        }

        long targetGap = target.Offset - pair[0].Offset;
        long sourceGap = source.Offset - pair[1].Offset;
        bool continues = last.Rows == 1 && targetGap == last.Length && sourceGap == last.Length;
        if (
            contents is not null
            && !(continues && contents.AreOnePiece(pair[0], target) && contents.AreOnePiece(pair[1], source))
        )
        {
            return false;
        }

        if (continues)
        {
            last.Length += length;
            return true;
        }

        if (
            length != last.Length
            || (last.Rows > 1 && (targetGap != last.Rows * pair[0].Pitch || sourceGap != last.Rows * pair[1].Pitch))
        )
        {
            return false;
        }

        pair[0] = pair[0] with { Pitch = targetGap / last.Rows };
        pair[1] = pair[1] with { Pitch = sourceGap / last.Rows };
        last.Rows++;
        return true;
    }
}
