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
    /// <summary>Runs a round as far as it goes, and says whether it has ended.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Step(Cursor cursor, bool spins)
    {
        if (cursor.Next == Cursor.Acquiring)
        {
            if (!lane.TryAcquire(cursor.Round, cursor.Body))
            {
                return false;
            }

            cursor.Next = 0;
            Moves++;
        }

        Instruction[] code = cursor.Body.Code;
        for (int next = cursor.Next; (uint)next < (uint)code.Length; next++)
        {
            ref Instruction instruction = ref code[next];
            if ((instruction.WaitStage != 0 && !HasCome(cursor, instruction, spins)) || !Work(cursor, instruction))
            {
                Moves += next - cursor.Next;
                cursor.Next = next;
                return false;
            }

            if (instruction.SignalStage != 0)
            {
                Signal(cursor, instruction.SignalStage);
            }
        }

        Moves += code.Length - cursor.Next;
        cursor.Next = code.Length;
        return true;
    }

    /// <summary>Says whether the instruction is done. Only the completion of a transfer may not be.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Work(Cursor cursor, in Instruction instruction)
    {
        ref Operand operands = ref Unsafe.Add(
            ref MemoryMarshal.GetArrayDataReference(cursor.Body.Operands),
            instruction.FirstOperand
        );
        if (!instruction.IsPlain || call.Gaps is not null)
        {
            return instruction.Opcode == Opcode.Sync || Perform(cursor, instruction, ref operands);
        }

        byte* target = cursor.OwnAddress(operands);
        byte* source = cursor.OwnAddress(Unsafe.Add(ref operands, 1));
        long length = cursor.LengthOf(instruction);
        if (instruction.Opcode == Opcode.Copy)
        {
            Bytes.Copy(target, source, length);
        }
        else
        {
            call.Kernel!.Combine(target, source, cursor.OwnAddress(Unsafe.Add(ref operands, 2)), length);
        }

        return true;
    }

    /// <summary>Whether the peer that an instruction waits for has got so far.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasCome(Cursor cursor, in Instruction instruction, bool spins)
    {
        long* flag = cursor.FlagOf(instruction.WaitPeer);
        long wanted = cursor.Stamp(instruction.WaitStage);
        if (Volatile.Read(ref *flag) < wanted && !(spins && waitPolicy.Spin(flag, wanted)))
        {
            return false;
        }

        if (!cursor.Body.WritesShared)
        {
            Bytes.Prefetch(lane.FlagsOf(cursor.Round + 8) + (instruction.WaitPeer * Region.FlagSpacing));
        }

        return flag[1] == signature ? true : throw Mismatch(instruction.WaitPeer);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Signal(Cursor cursor, int stage)
    {
        long* flag = (long*)(cursor.Flags + ownFlag);
        flag[1] = signature;
        Volatile.Write(ref *flag, cursor.Stamp(stage));
        if (cursor.Body.HearsFromAll)
        {
            lane.ClaimNextFlag(cursor.Round);
        }

        if (sleepsOnFlags)
        {
            Lane.Wake(flag);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private TuttiException Mismatch(int peer) => Group.Mismatch(Name, lane.LocalRanks[peer]);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool Perform(Cursor cursor, in Instruction instruction, ref Operand operands)
    {
        switch (instruction.Opcode)
        {
            case Opcode.Send or Opcode.Receive:
                Post(cursor, instruction, operands);
                break;
            case Opcode.Complete:
                return HasEnded(cursor, instruction.Transfer);
            case Opcode.Publish:
                long* own = AddressesOf(cursor, lane.Local);
                own[Region.Send] = (byte*)cursor.Regions[Region.Send] - Origin;
                own[Region.Receive] = (byte*)cursor.Regions[Region.Receive] - Origin;
                break;
            case Opcode.Attach:
                Attach(cursor, instruction.Peer);
                break;
            case Opcode.CopyBlocks or Opcode.CopyPairs:
                CopySlices(cursor, instruction, operands, Unsafe.Add(ref operands, 1));
                break;
            case Opcode.SwapPairs:
                SwapPairs(cursor, instruction, ref operands);
                break;
            case Opcode.CompletePairs:
                return PendingPair(cursor) is null;
            case var _ when instruction.TouchesPeer:
                MoveInPeer(cursor, instruction, ref operands);
                break;
            default:
                Move(cursor, instruction, ref operands);
                break;
        }

        return true;
    }

    /// <summary>What published addresses count from. Each process maps the arena at an address of its own.</summary>
    private byte* Origin => call.Program!.Access == Access.Direct ? Group.Engine.Arena.Origin : null;

    private static long* AddressesOf(Cursor cursor, int local) =>
        (long*)((byte*)cursor.FlagOf(local) + Region.PayloadOffset);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Attach(Cursor cursor, int peer)
    {
        if (call.Program!.Access == Access.Direct)
        {
            // The peer's buffer may lie in a part of the arena that is new to this process.
            Group.Engine.Arena.MapBuffers();
        }

        long* published = AddressesOf(cursor, peer);
        cursor.StartOf(Region.OfPeer(peer, Region.Send)) = (nint)(Origin + published[Region.Send]);
        cursor.StartOf(Region.OfPeer(peer, Region.Receive)) = (nint)(Origin + published[Region.Receive]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Post(Cursor cursor, in Instruction instruction, in Operand operand)
    {
        int bytes = (int)cursor.LengthOf(instruction);
        if (bytes == 0)
        {
            return;
        }

        bool sends = instruction.Opcode == Opcode.Send;
        Post(cursor, instruction.Transfer, sends, operand.Region, cursor.Address(operand), bytes, instruction.Peer);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Post(Cursor cursor, int number, bool sends, int region, byte* data, int bytes, int peer)
    {
        Transfer transfer = cursor.Transfers[number];
        transfer.IsInArena = region == Region.Slot;
        if (call.Gaps?.Of(region) is UserBuffer buffer)
        {
            data = buffer.Map is null
                ? buffer.Address + (long)data
                : cursor.Packed.Begin(number, sends, buffer, offset: (long)data, bytes);
        }

        if (sends)
        {
            Group.Engine.Send(transfer, data, bytes, Group.Members[peer], TagOf(cursor));
        }
        else
        {
            Group.Engine.Receive(transfer, data, bytes, Group.Members[peer], TagOf(cursor));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasEnded(Cursor cursor, int number)
    {
        Transfer transfer = cursor.Transfers[number];
        if (!Group.Engine.Test(transfer))
        {
            return false;
        }

        if (transfer.Moved != transfer.Bytes)
        {
            throw Group.Mismatch(Name, Group.RankOf(transfer.Peer));
        }

        if (call.Gaps is not null)
        {
            cursor.Packed.End(number);
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Copy(int targetRegion, byte* target, int sourceRegion, byte* source, long length, bool streams)
    {
        if (call.Gaps is null)
        {
            Bytes.Copy(target, source, length, streams);
        }
        else
        {
            call.Gaps.Copy(targetRegion, target, sourceRegion, source, length);
        }
    }

    /// <summary>A rank that gives up keeps its buffers until no peer works in them, and no peer starts to after that.</summary>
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

        // The owner stops waiting for us after 5 s and may have reused its buffer, so check again.
        Group.ThrowIfPeerFailed();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Move(Cursor cursor, in Instruction instruction, ref Operand operands)
    {
        long length = cursor.LengthOf(instruction);
        ref Operand source = ref Unsafe.Add(ref operands, 1);
        if (instruction.Opcode == Opcode.Pull)
        {
            Group.Engine.Pull(
                Group.Members[lane.LocalRanks[instruction.Peer]],
                cursor.Address(operands),
                cursor.Address(source),
                length
            );
        }
        else if (instruction.Opcode == Opcode.Copy)
        {
            for (long row = 0; row < instruction.Rows; row++)
            {
                Copy(
                    operands.Region,
                    cursor.Address(operands) + (row * cursor.PitchOf(operands)),
                    source.Region,
                    cursor.Address(source) + (row * cursor.PitchOf(source)),
                    length,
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
            lane.Reducer.Reduce(call.Kernel!, cursor, instruction, ref operands);
        }
    }
}
