using Tutti.Bytecode;
using Tutti.Model;

namespace Tutti.Cli.Verification;

/// <summary>What the ranks of a node share in a round.</summary>
internal sealed record NodeState(int[] Ranks, Memory Slot, Memory Flags);

/// <summary>The memory that one rank can address in a round, and what the rank knows of its peers' progress.</summary>
internal sealed class RankMemory(RoundRun round, NodeState node, int local, Access access)
{
    private const int AddressBytes = 2 * sizeof(long);

    private readonly bool[] attached = new bool[node.Ranks.Length];
    private readonly Term addresses = Term.Opaque();

    public int[] Clock { get; } = new int[node.Ranks.Length];

    /// <summary>Whether every local rank is known to have finished whichever round had this slot and these flags before.</summary>
    public bool SlotIsFree { get; set; }

    /// <summary>Whether the round waits for the ring of slots, which is shorter than the ring of flags.</summary>
    public bool AcquiresSlot { get; init; }

    /// <summary>Where a row of an operand lies, in every round of the pass.</summary>
    public Extent Locate(Operand operand, long length, long row = 0, int? pulledFrom = null)
    {
        long address = operand.Offset + (row * operand.Pitch);
        if (Region.IsShared(operand.Region))
        {
            bool staysPut = operand.Stride == 0 || round.Pass.Rounds == 1;
            return LocateShared(operand.Region, address, length, isAllowed: staysPut && pulledFrom is null);
        }

        if (AccessFault(operand, pulledFrom) is string fault)
        {
            throw new FlawException(Flaw.OutOfBounds, fault);
        }

        (int owner, int region) = OwnerOf(operand);
        return round.Ranks[node.Ranks[owner]].Buffers.Locate(region, address, operand.Stride, length);
    }

    public List<Run> Read(Operand operand, Extent extent, Touch touch)
    {
        List<Run> runs = extent.Memory.Read(extent, touch, Clock);
        if (OwnerOf(operand) is (int owner, Region.Send))
        {
            round.Ranks[node.Ranks[owner]].Buffers.CheckIsInput(runs);
        }

        return runs;
    }

    public void Write(Operand operand, Extent extent, List<Run> runs, Touch touch)
    {
        if (OwnerOf(operand).Region == Region.Send)
        {
            throw new FlawException(Flaw.OutOfBounds, "It writes to a send buffer.");
        }

        if (operand.Region is Region.Slot or Region.Flags)
        {
            CheckSlotIsFree();
        }

        if (operand.Region == Region.Slot && !AcquiresSlot)
        {
            throw new FlawException(
                Flaw.Race,
                "It writes to the slot, and the round waits only until its flag is free."
            );
        }

        extent.Memory.Write(extent, runs, touch, Clock);
    }

    public void Publish(Touch touch)
    {
        CheckSlotIsFree();
        node.Flags.Write(AddressesOf(local), [new Run(AddressBytes, addresses, 0)], touch, Clock);
    }

    public void Attach(int peer, Touch touch)
    {
        attached[peer] =
            node.Flags.Read(AddressesOf(peer), touch, Clock) is [var run]
            && run == new Run(AddressBytes, round.Ranks[node.Ranks[peer]].Memory.addresses, 0);
        if (!attached[peer])
        {
            throw new FlawException(Flaw.WrongData, $"The flag of local rank {peer} does not hold its addresses.");
        }
    }

    public void CheckSlotIsFree()
    {
        if (!SlotIsFree)
        {
            throw new FlawException(
                Flaw.Race,
                "It writes to the slot or a flag without having acquired them, so a slower rank may still use them in an earlier round or execution."
            );
        }
    }

    private Extent LocateShared(int region, long address, long length, bool isAllowed)
    {
        bool isSlot = region == Region.Slot;
        Memory memory = isSlot ? node.Slot : node.Flags;
        long inPayload = (address % Region.FlagSpacing) - Region.PayloadOffset;
        bool fitsMemory = address >= 0 && length <= memory.Bytes - address;
        bool fitsPayload = inPayload >= 0 && inPayload + length <= Region.PayloadBytes;
        if (isAllowed && fitsMemory && (isSlot || fitsPayload))
        {
            return new Extent(memory, address, length);
        }

        string bounds = isSlot ? $"the slot of {memory.Bytes} bytes" : "the payload of one flag";
        throw new FlawException(Flaw.OutOfBounds, $"{length} bytes from byte {address} do not stay within {bounds}.");
    }

    private string? AccessFault(Operand operand, int? pulledFrom)
    {
        int owner = OwnerOf(operand).Local;
        bool isPeers = operand.Region >= Region.FirstPeer;
        if (pulledFrom is null && isPeers && access != Access.Direct)
        {
            return $"It addresses a peer's buffer, which {access} access does not allow.";
        }

        if (pulledFrom is not null && (access != Access.SingleCopy || !isPeers || owner != pulledFrom))
        {
            return "A pull needs single-copy access, and a source in the buffers of the rank that it names.";
        }

        return isPeers && !attached[owner] ? $"Local rank {owner} was not attached in this round." : null;
    }

    private (int Local, int Region) OwnerOf(Operand operand) =>
        operand.Region < Region.FirstPeer ? (local, operand.Region) : Math.DivRem(operand.Region - Region.FirstPeer, 2);

    private Extent AddressesOf(int peer) =>
        new(node.Flags, ((long)peer * Region.FlagSpacing) + Region.PayloadOffset, AddressBytes);
}
