using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>A round in flight: where the interpreter stopped, and what its operands refer to.</summary>
internal sealed unsafe class Cursor
{
    /// <summary>Before the first instruction, while the slot is not known to be free.</summary>
    public const int Acquiring = -1;

    private const int StageBits = 16;

    /// <summary>The address of each region.</summary>
    public readonly byte** Regions;

    public Transfer[] Transfers = [];
    public int Body;
    public int Next;

    /// <summary>Counted from the start of the pass.</summary>
    public long RoundInPass;

    /// <summary>Counted through all executions on the lane.</summary>
    public long Round;

    private readonly nint[] regions;

    public Cursor(int localRanks)
    {
        // Padded, so that ranks on threads never share a cache line of these.
        const int Padding = 16;
        regions = GC.AllocateArray<nint>(Region.OfPeer(localRanks, 0) + (2 * Padding), pinned: true);
        Regions = (byte**)Unsafe.AsPointer(ref regions[Padding]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* Address(in Operand operand) =>
        Regions[operand.Region] + operand.Offset + (RoundInPass * operand.Stride);

    /// <summary>A local rank's flag for this round.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long* FlagOf(int local) => (long*)(Regions[Region.Flags] + (local * Region.FlagSpacing));

    /// <summary>What a flag holds once its rank has reached a stage of this round.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Stamp(int stage) => ((Round + 1) << StageBits) + stage;

    public void Reserve(int transfers)
    {
        if (Transfers.Length < transfers)
        {
            Transfers = [.. Enumerable.Range(0, transfers).Select(_ => new Transfer())];
        }
    }
}
