using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>Turns the arguments of an all-to-all into operands. In place, the receive side describes both.</summary>
internal sealed unsafe class PairResolver(Abi abi, DatatypeCache types, AliasRules aliases)
{
    public Reason Equal(Comm comm, scoped in Arguments given, ref Operands operands)
    {
        bool inPlace = given.Send.Address == abi.InPlace;
        ref readonly Given send = ref inPlace ? ref given.Receive : ref given.Send;
        if (!TrySet(ref operands.Send, send, comm.Size) || !TrySet(ref operands.Receive, given.Receive, comm.Size))
        {
            return Reason.InvalidArgument;
        }

        long bytes = send.Count * operands.Send.Type!.Size;
        if (operands.Send.Bytes != operands.Receive.Bytes)
        {
            throw abi.UnequalBlock(bytes, operands.Receive.Bytes / comm.Size);
        }

        if (!inPlace && send.Address == given.Receive.Address && send.Address != 0)
        {
            // The other ranks cannot know, so this one sends from a copy.
            aliases.ThrowIfRefused(Collective.Alltoall, send.Type == given.Receive.Type ? send.Count : 0);
            operands.Send.IsStaged = true;
        }

        operands.Call = new Call(Collective.Alltoall, 1, null) { Count = bytes, InPlace = inPlace };
        operands.IsEmpty = bytes == 0;
        return Reason.None;
    }

    /// <summary>The blocks are left in <see cref="Comm.Pairs"/>. Only the exchange itself will tell how long the longest is.</summary>
    public Reason Unequal(Comm comm, scoped in Arguments given, ref Operands operands)
    {
        bool inPlace = given.Send.Address == abi.InPlace;
        ref readonly Given send = ref inPlace ? ref given.Receive : ref given.Send;
        bool isValid =
            TrySetBlocks(ref operands.Send, send, given.IsLarge, comm, first: 0)
            && TrySetBlocks(ref operands.Receive, given.Receive, given.IsLarge, comm, first: comm.Size);

        // One buffer given twice may overlap itself, and the exchange tells the other ranks.
        operands.Call = new Call(Collective.Alltoallv, 1, null) { InPlace = send.Address == given.Receive.Address };
        return isValid ? Reason.None : Reason.InvalidArgument;
    }

    private static long Read(nint array, int index, bool isLarge) =>
        isLarge ? ((long*)array)[index] : ((int*)array)[index];

    private bool TrySet(ref Side side, in Given given, int blocks)
    {
        if (given.Count < 0 || given.Address == abi.InPlace || types.Find(given.Type) is not Datatype type)
        {
            return false;
        }

        side.Set(given.Address, type, given.Count * blocks);
        return true;
    }

    private bool TrySetBlocks(ref Side side, in Given given, bool isLarge, Comm comm, int first)
    {
        if (given.Counts == 0 || given.Displacements == 0 || !TrySet(ref side, given, blocks: 0))
        {
            return false;
        }

        long elementBytes = side.Type!.Size;
        side.Blocks = side.IsStaged ? new (long, long)[comm.Size] : null;
        side.IsDisplaced = true;
        BlockSizes sizes = comm.Pairs;
        for (int peer = 0; peer < comm.Size; peer++)
        {
            long count = Read(given.Counts, peer, isLarge);
            long displacement = Read(given.Displacements, peer, isLarge);
            if (count < 0)
            {
                return false;
            }

            sizes.Lengths[first + peer] = count * elementBytes;
            sizes.Offsets[first + peer] = (side.IsStaged ? side.Count : displacement) * elementBytes;
            side.Blocks?[peer] = (displacement, count);
            side.IsDisplaced &= count == 0 || displacement != 0;
            side.Count += count;
        }

        return true;
    }
}
