using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>The instructions that serve many ranks at once, and find their slices in a table.</summary>
internal sealed unsafe partial class Interpreter
{
    private static byte* AddressOf(Cursor cursor, int region, Slice slice) =>
        (byte*)cursor.StartOf(region) + slice.Offset + (cursor.RoundInPass * slice.Stride);

    private CallRound CallOf(Cursor cursor) => cursor.Body.Call ?? new(call.Sizes, cursor.Round - first);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CopySlices(Cursor cursor, in Instruction instruction, in Operand target, in Operand source)
    {
        Body body = cursor.Body;
        bool delivers = target.IsInTable;
        bool streams = instruction.Streams;
        Operand user = delivers ? target : source;
        byte* plain = cursor.Address(delivers ? source : target);
        int plainRegion = delivers ? source.Region : target.Region;
        long length = cursor.LengthOf(instruction);
        if (instruction.Opcode == Opcode.CopyBlocks)
        {
            foreach (SlicePart part in body.Table!.Within(user.Offset, length, CallOf(cursor)))
            {
                CopyPart(part);
            }
        }
        else
        {
            foreach (
                SlicePart part in body.Pairs!.Merged(
                    user.Region,
                    instruction.Peer,
                    instruction.Rows,
                    length,
                    CallOf(cursor)
                )
            )
            {
                CopyPart(part);
            }
        }

        if (streams)
        {
            Bytes.FinishStreaming();
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        void CopyPart(SlicePart part)
        {
            byte* slice = AddressOf(cursor, user.Region, part.Slice);
            byte* shared = plain + part.Skipped;
            if (delivers)
            {
                Copy(user.Region, slice, plainRegion, shared, part.Slice.Length, streams);
            }
            else
            {
                Copy(plainRegion, shared, user.Region, slice, part.Slice.Length, streams);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SwapPairs(Cursor cursor, in Instruction instruction, ref Operand operands)
    {
        PairTable pairs = cursor.Body.Pairs!;
        CallRound round = CallOf(cursor);
        byte* staging = instruction.Sources == 2 ? cursor.Address(Unsafe.Add(ref operands, 2)) : null;
        for (int row = 0; row < instruction.Rows; row++)
        {
            if (pairs.PartnerIn(instruction.Peer + row) is not int partner)
            {
                continue;
            }

            Slice leaving = pairs.Slicing.Of(partner, Region.Send, round);
            Slice arriving = pairs.Slicing.Of(partner, Region.Receive, round);
            byte* source = AddressOf(cursor, Region.Send, leaving);
            if (staging is not null)
            {
                byte* copy = staging + (row * instruction.Length);
                Copy(Region.Slot, copy, Region.Send, source, leaving.Length, streams: false);
                source = copy;
            }

            if (arriving.Length > 0)
            {
                byte* target = AddressOf(cursor, Region.Receive, arriving);
                Post(cursor, 2 * row, sends: false, Region.Receive, target, (int)arriving.Length, partner);
            }

            if (leaving.Length > 0)
            {
                int region = staging is null ? Region.Send : Region.Slot;
                Post(cursor, (2 * row) + 1, sends: true, region, source, (int)leaving.Length, partner);
            }
        }
    }

    /// <summary>The first transfer of the last swap that has not ended, if any.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Transfer? PendingPair(Cursor cursor)
    {
        for (int number = 0; number < cursor.Body.Transfers; number++)
        {
            if (!HasEnded(cursor, number))
            {
                return cursor.Transfers[number];
            }
        }

        return null;
    }
}
