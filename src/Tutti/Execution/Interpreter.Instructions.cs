using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Execution;

/// <summary>The instructions. A round can stop at any wait, and go on later from its cursor.</summary>
internal sealed unsafe partial class Interpreter
{
    private byte[] spare = [];
    private nint[] addresses = [];

    /// <summary>Runs a round as far as it goes, and says whether it has ended.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    [SkipLocalsInit]
    private bool Step(Cursor cursor, Body body, bool spins)
    {
        int next = cursor.Next;
        if (next == Cursor.Acquiring)
        {
            if (!lane.TryAcquire(cursor.Round, body.WritesShared))
            {
                return false;
            }

            next = 0;
        }

        Instruction[] code = body.Code;
        byte* flags = cursor.Regions[Region.Flags];
        long stamp = cursor.Stamp(0);
        for (; (uint)next < (uint)code.Length; next++)
        {
            ref Instruction instruction = ref code[next];
            ref Operand operands = ref Unsafe.Add(
                ref MemoryMarshal.GetArrayDataReference(body.Operands),
                instruction.FirstOperand
            );
            if (instruction.WaitStage != 0)
            {
                long* flag = (long*)(flags + (instruction.WaitPeer * Region.FlagSpacing));
                long wanted = stamp + instruction.WaitStage;
                if (Volatile.Read(ref *flag) < wanted && !(spins && waitPolicy.Spin(flag, wanted)))
                {
                    break;
                }

                if (flag[1] != signature)
                {
                    throw Group.Mismatch(Name, lane.LocalRanks[instruction.WaitPeer]);
                }
            }

            if (instruction.IsPlain && instruction.Opcode == Opcode.Copy)
            {
                Bytes.Copy(cursor.Address(operands), cursor.Address(Unsafe.Add(ref operands, 1)), instruction.Length);
            }
            else if (instruction.IsPlain)
            {
                executable.Kernel!.Combine(
                    cursor.Address(operands),
                    cursor.Address(Unsafe.Add(ref operands, 1)),
                    cursor.Address(Unsafe.Add(ref operands, 2)),
                    instruction.Length
                );
            }
            else if (instruction.Opcode != Opcode.Sync && !Perform(cursor, instruction, ref operands))
            {
                break;
            }

            if (instruction.SignalStage != 0)
            {
                long* flag = (long*)(flags + ownFlag);
                flag[1] = signature;
                Volatile.Write(ref *flag, stamp + instruction.SignalStage);
                if (sleepsOnFlags)
                {
                    Lane.Wake(flag);
                }
            }
        }

        Moves += next - cursor.Next;
        cursor.Next = next;
        return next == code.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool Perform(Cursor cursor, in Instruction instruction, ref Operand operands)
    {
        Engine engine = Group.Engine;
        switch (instruction.Opcode)
        {
            case Opcode.Send:
                cursor.Transfers[instruction.Transfer].IsInArena = operands.Region == Region.Slot;
                engine.Send(
                    cursor.Transfers[instruction.Transfer],
                    cursor.Address(operands),
                    (int)instruction.Length,
                    Group.Members[instruction.Peer],
                    lane.TagAt(instruction.Peer, cursor.Round)
                );
                return true;
            case Opcode.Receive:
                cursor.Transfers[instruction.Transfer].IsInArena = operands.Region == Region.Slot;
                engine.Receive(
                    cursor.Transfers[instruction.Transfer],
                    cursor.Address(operands),
                    (int)instruction.Length,
                    Group.Members[instruction.Peer],
                    lane.TagAt(Group.Rank, cursor.Round)
                );
                return true;
            case Opcode.Complete:
                Transfer transfer = cursor.Transfers[instruction.Transfer];
                return engine.Test(transfer)
                    && (
                        transfer.Moved == transfer.Bytes
                            ? true
                            : throw Group.Mismatch(Name, Group.RankOf(transfer.Peer))
                    );
            case Opcode.Publish or Opcode.Attach:
                // Each process maps the arena at its own address, and a peer's buffer may be new.
                engine.Arena.MapThrough(executable.Program.Access == Access.Direct ? long.MaxValue : 0);
                byte* origin = executable.Program.Access == Access.Direct ? engine.Arena.Origin : null;
                bool publishes = instruction.Opcode == Opcode.Publish;
                long* line = (long*)(
                    cursor.Regions[Region.Flags]
                    + (publishes ? ownFlag : instruction.Peer * Region.FlagSpacing)
                    + Region.PayloadOffset
                );
                for (int region = Region.Send; region <= Region.Receive; region++)
                {
                    if (publishes)
                    {
                        line[region] = cursor.Regions[region] - origin;
                    }
                    else
                    {
                        cursor.Regions[Region.OfPeer(instruction.Peer, region)] = origin + line[region];
                    }
                }

                return true;
            default:
                if (instruction.TouchesPeer)
                {
                    MoveInPeer(cursor, instruction, ref operands);
                }
                else
                {
                    Move(cursor, instruction, ref operands);
                }

                return true;
        }
    }

    /// <summary>A rank that gives up keeps its buffers until no visit is under way, and none starts after that.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MoveInPeer(Cursor cursor, in Instruction instruction, ref Operand operands)
    {
        ref long accesses = ref Group.ControlLane.PeerAccesses(Group.ControlLane.Local);
        Interlocked.Increment(ref accesses);
        try
        {
            Group.ThrowIfPeerFailed();
            Move(cursor, instruction, ref operands);
        }
        finally
        {
            Interlocked.Decrement(ref accesses);
        }

        // A process waits only so long for a visitor, who may have died.
        Group.ThrowIfPeerFailed();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Move(Cursor cursor, in Instruction instruction, ref Operand operands)
    {
        ref Operand source = ref Unsafe.Add(ref operands, 1);
        if (instruction.Opcode == Opcode.Pull)
        {
            Group.Engine.Pull(
                Group.Members[lane.LocalRanks[instruction.Peer]],
                cursor.Address(operands),
                cursor.Address(source),
                instruction.Length
            );
        }
        else if (instruction.Opcode == Opcode.Copy)
        {
            for (long row = 0; row < instruction.Rows; row++)
            {
                Bytes.Copy(
                    cursor.Address(operands) + (row * operands.Pitch),
                    cursor.Address(source) + (row * source.Pitch),
                    instruction.Length,
                    instruction.Streams
                );
            }

            if (instruction.Streams)
            {
                Bytes.FinishStreaming();
            }
        }
        else
        {
            for (int index = 0; index < instruction.Targets + instruction.Sources; index++)
            {
                addresses[index] = (nint)cursor.Address(Unsafe.Add(ref operands, index));
            }

            fixed (byte* block = spare)
            fixed (nint* all = addresses)
            {
                executable.Kernel!.Reduce(
                    (byte**)all,
                    instruction.Targets,
                    (byte**)all + instruction.Targets,
                    instruction.Sources,
                    instruction.Length,
                    instruction.Streams,
                    block
                );
            }
        }
    }
}
