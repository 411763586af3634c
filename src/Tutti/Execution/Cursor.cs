using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Bytecode;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>A round in flight: where the interpreter stopped, and what its operands refer to.</summary>
/// <param name="localRanks">How many ranks the node has.</param>
internal sealed unsafe class Cursor(int localRanks)
{
    /// <summary>Before the first instruction, while the slot is not known to be free.</summary>
    public const int Acquiring = -1;

    private const int StageBits = 16;

    public Transfer[] Transfers = [];
    public Body Body = null!;

    /// <summary>The round's bound values.</summary>
    public long[] Values = null!;

    public int Next;

    /// <summary>Counted from the start of the pass.</summary>
    public long RoundInPass;

    /// <summary>Counted through all executions on the lane.</summary>
    public long Round;

    /// <summary>The addresses of the regions that are no peer's.</summary>
    public OwnRegions Regions;

    private nint[]? peerRegions;

    public PackedMessages Packed => field ??= new PackedMessages();

    public byte* Flags
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (byte*)Regions[Region.Flags];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long StampOf(long round, int stage) => ((round + 1) << StageBits) + stage;

    /// <summary>The address of any region.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref nint StartOf(int region) =>
        ref region < Region.FirstPeer ? ref Regions[region] : ref peerRegions![region - Region.FirstPeer];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long LengthOf(in Instruction instruction) => instruction.Length + ValueAt(instruction.BoundLength);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long PitchOf(in Operand operand) => operand.Pitch + ValueAt(operand.BoundPitch);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* Address(in Operand operand) => (byte*)StartOf(operand.Region) + OffsetOf(operand);

    /// <summary>The same for an operand that is known to be no peer's.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* OwnAddress(in Operand operand) =>
        (byte*)Unsafe.Add(ref Regions[0], operand.Region) + OffsetOf(operand);

    /// <summary>A local rank's flag for this round.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long* FlagOf(int local) => (long*)(Flags + ((long)local * Region.FlagSpacing));

    /// <summary>What a flag holds once its rank has reached a stage of this round.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Stamp(int stage) => StampOf(Round, stage);

    /// <summary>Makes room for the transfers of a program, and for the buffers of its peers.</summary>
    public void Reserve(RankProgram program)
    {
        if (Transfers.Length < program.Transfers)
        {
            Transfers = [.. Enumerable.Range(0, program.Transfers).Select(_ => new Transfer())];
        }

        if (program.TouchesPeers)
        {
            peerRegions ??= new nint[Region.OfPeer(localRanks, 0) - Region.FirstPeer];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long OffsetOf(in Operand operand) =>
        operand.Offset + ValueAt(operand.BoundOffset) + (RoundInPass * operand.Stride);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long ValueAt(int index) => Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(Values), index);

    [InlineArray(Region.FirstPeer)]
    public struct OwnRegions
    {
        private nint first;
    }
}
