using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Bytecode;

/// <summary>What the offsets and lengths of a round are sums of.</summary>
internal enum Quantity
{
    /// <summary>The bytes that the round takes of a block, up to a limit, where all blocks are equal.</summary>
    EqualSlice,

    /// <summary>The same for the block with an index.</summary>
    Slice,

    /// <summary>The bytes that the round takes of the first so many blocks of its row of data.</summary>
    SlicesBefore,

    /// <summary>The bytes of a whole block, where all are equal.</summary>
    EqualBlock,

    /// <summary>Where the block with an index starts in the user's buffer.</summary>
    BlockOffset,

    /// <summary>The bytes that earlier rounds have taken of each block.</summary>
    Done,
}

/// <summary>Adds <c>Factor</c> times a quantity to the bound value with the number <c>Value</c>.</summary>
internal readonly record struct Summand(Quantity Quantity, int Index, long Limit, long Factor, int Value = 0);

/// <summary>Works out the offsets and lengths of a program for a class of sizes, from the sizes of one call.</summary>
/// <param name="sliceBytes">The most that a round takes of each block.</param>
/// <param name="summands">Those of each value in a row, from value 1 on.</param>
/// <param name="values">The number of values, with value 0.</param>
/// <param name="rowOrder">The blocks in the order of the row of data. Empty if no summand needs it.</param>
internal sealed class SizeBinding(long sliceBytes, Summand[] summands, int values, int[] rowOrder)
{
    /// <summary>Whether the values depend on no block's own length or offset.</summary>
    public bool NeedsOnlyLongest { get; } =
        Array.TrueForAll(summands, summand =>
            summand.Quantity is Quantity.EqualSlice or Quantity.EqualBlock or Quantity.Done
        );

    public long SliceBytes => sliceBytes;

    /// <summary>The room that <see cref="Bind"/> needs: the values, and running sums of the row.</summary>
    public int Room { get; } = values + rowOrder.Length + 1;

    public long HeapBytes => (summands.LongLength * Unsafe.SizeOf<Summand>()) + (rowOrder.LongLength * sizeof(int));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Rounds(long longestBytes) =>
        longestBytes <= sliceBytes ? Math.Min(longestBytes, 1) : ((longestBytes - 1) / sliceBytes) + 1;

    /// <summary>Writes the values of a round. The first one must be 0 already.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Bind(BlockSizes sizes, long round, Span<long> bound)
    {
        long done = round * sliceBytes;
        bound[values] = 0;
        for (int place = 0; place < rowOrder.Length; place++)
        {
            bound[values + place + 1] =
                bound[values + place] + Slice(sizes.Lengths[rowOrder[place]] - done, sliceBytes);
        }

        long sum = 0;
        int value = 0;
        foreach (ref readonly Summand summand in summands.AsSpan())
        {
            long quantity = summand.Quantity switch
            {
                Quantity.EqualSlice => Slice(sizes.Longest - done, summand.Limit),
                Quantity.Slice => Slice(sizes.Lengths[summand.Index] - done, summand.Limit),
                Quantity.SlicesBefore => bound[values + summand.Index],
                Quantity.EqualBlock => sizes.Longest,
                Quantity.BlockOffset => sizes.Offsets[summand.Index],
                _ => done,
            };
            sum = (summand.Value == value ? sum : 0) + (summand.Factor * quantity);
            value = summand.Value;
            bound[value] = sum;
        }
    }

    /// <summary>One round of a body as the interpreter runs it, with plain numbers and without what comes to nothing.</summary>
    public Body Apply(Body body, BlockSizes sizes, long round)
    {
        long[] bound = new long[Room];
        Bind(sizes, round, bound);
        Operand[] operands = Array.ConvertAll(body.Operands, operand =>
            (operand + bound[operand.BoundOffset]) with
            {
                BoundOffset = 0,
                Pitch = operand.Pitch + bound[operand.BoundPitch],
                BoundPitch = 0,
            }
        );
        var code = new List<Instruction>();
        bool[] isUnsent = new bool[body.Transfers];
        foreach (Instruction instruction in body.Code)
        {
            long length = instruction.Length + bound[instruction.BoundLength];
            bool isEmpty =
                instruction.Opcode == Opcode.Complete
                    ? isUnsent[instruction.Transfer]
                    : length == 0 && instruction.BoundLength != 0;
            if (instruction.Opcode is Opcode.Send or Opcode.Receive)
            {
                isUnsent[instruction.Transfer] = isEmpty;
            }

            if (!isEmpty)
            {
                code.Add(instruction with { Length = length, BoundLength = 0 });
            }
            else if (instruction.WaitStage != 0 || instruction.SignalStage != 0)
            {
                code.Add(
                    new Instruction
                    {
                        WaitPeer = instruction.WaitPeer,
                        WaitStage = instruction.WaitStage,
                        SignalStage = instruction.SignalStage,
                    }
                );
            }
        }

        return body with
        {
            Code = [.. code],
            Operands = operands,
            Call = new CallRound(sizes, round),
        };
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long Slice(long left, long limit) => Math.Min(Math.Max(left, 0), limit);
}
