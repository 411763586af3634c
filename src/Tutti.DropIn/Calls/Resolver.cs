using System.Runtime.CompilerServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Reductions;
using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>
/// Turns MPI's arguments into operands. Ranks may describe the same data with different datatypes, so a datatype decides
/// whether a rank packs, but never whether it takes a call that only moves data.
/// </summary>
internal sealed class Resolver(Abi abi, DatatypeCache types, Operations operations, AliasRules aliases)
{
    private readonly nint inPlace = abi.InPlace;
    private readonly PairResolver pairs = new(abi, types, aliases);

    /// <summary>Fills default operands. An invalid call goes to MPI, which refuses it in its own words.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Reason Resolve(Comm comm, scoped in Arguments given, ref Operands operands)
    {
        if ((uint)given.Root >= (uint)comm.Size)
        {
            return Reason.InvalidArgument;
        }

        bool isRoot = comm.Rank == given.Root;
        Reason reason = given.Collective switch
        {
            Collective.Barrier => Barrier(ref operands),
            Collective.Broadcast => Broadcast(given, ref operands, isRoot),
            Collective.Reduce => Reduce(comm, given, ref operands, receives: isRoot),
            Collective.Alltoall => pairs.Equal(comm, given, ref operands),
            Collective.Alltoallv => pairs.Unequal(comm, given, ref operands),
            { Reduces: true } => Reduce(comm, given, ref operands, receives: true),
            Collective moving => Move(
                comm,
                given,
                ref operands,
                moving.Gathers,
                holdsAll: isRoot || !moving.OnlyRootHoldsAll
            ),
        };
        return operands.Send.LacksBuffer || operands.Receive.LacksBuffer ? Reason.InvalidArgument : reason;
    }

    private static Reason Barrier(ref Operands operands)
    {
        operands.Call = Call.Barrier;
        return Reason.None;
    }

    private Reason Reduce(Comm comm, scoped in Arguments given, ref Operands operands, bool receives)
    {
        Collective collective = given.Collective;
        nint send = given.Send.Address;
        nint receive = given.Receive.Address;
        long count = given.Send.Count;
        long own = count;
        long all = collective == Collective.ReduceScatterBlock ? count * comm.Size : count;
        ReadOnlySpan<int> counts = default;
        if (collective == Collective.ReduceScatter)
        {
            var blocks = new BlockArrays(comm, given.Send, given.IsLarge);
            if (blocks.Problem != Reason.None)
            {
                return blocks.Problem;
            }

            counts = blocks.Counts;
            own = counts[comm.Rank];
            all = blocks.Total;
        }

        bool ignoresReceive = collective == Collective.ExclusiveScan && comm.Rank == 0 && send != inPlace;
        bool misplacesInPlace = (receives && !ignoresReceive ? receive : send) == inPlace;
        if (count < 0 || misplacesInPlace || types.Find(given.Send.Type) is not Datatype type)
        {
            return Reason.InvalidArgument;
        }

        if (operations.Find(given.Op, type) is not Kernel kernel)
        {
            return Reason.UnknownReduction;
        }

        if (collective == Collective.ExclusiveScan && comm.Rank == 0)
        {
            own = 0;
        }

        // A rank that gets nothing from a reduce-scatter has no receive buffer to speak of.
        if (receives && send == receive && send != 0 && own > 0)
        {
            aliases.ThrowIfRefused(collective, all);
        }

        operands.Call = new Call(collective, kernel.ElementBytes, null)
        {
            Kernel = kernel,
            Count = count,
            Counts = counts,
            Root = given.Root,
        };
        operands.Send.Set(send == inPlace ? receive : send, type, all);
        operands.Receive.Set(receive, type, receives ? own : 0);
        if (
            operands.Send.Address == receive
            && collective.Flow == Flow.ReduceScatter
            && collective != Collective.Reduce
        )
        {
            // A plan leaves the result on the rank's own block, and programs expect what lies behind the result to stay.
            operands.Receive.IsStaged |= comm.Rank > 0 && own > 0;
        }

        bool isOneBuffer = receives && operands.Send.Address == receive && !operands.IsStaged;
        operands.Placement = isOneBuffer ? Placement.InReceive : Placement.Apart;
        operands.IsEmpty = all == 0;
        return Reason.None;
    }

    private Reason Broadcast(scoped in Arguments given, ref Operands operands, bool isRoot)
    {
        if (!TrySet(ref isRoot ? ref operands.Send : ref operands.Receive, given.Send, given.Send.Count))
        {
            return Reason.InvalidArgument;
        }

        long bytes = isRoot ? operands.Send.Bytes : operands.Receive.Bytes;
        operands.Placement = isRoot ? Placement.InSend : Placement.InReceive;
        operands.Call = new Call(Collective.Broadcast, 1, null)
        {
            Count = bytes,
            Root = given.Root,
            AcceptsShorter = !operands.IsStaged,
        };
        operands.IsEmpty = bytes == 0;
        return Reason.None;
    }

    /// <summary>A gather or a scatter: one buffer has this rank's own block, and the other has every rank's.</summary>
    private Reason Move(Comm comm, scoped in Arguments given, ref Operands operands, bool gathers, bool holdsAll)
    {
        ref readonly Given ownGiven = ref gathers ? ref given.Send : ref given.Receive;
        ref readonly Given allGiven = ref gathers ? ref given.Receive : ref given.Send;
        ref Side own = ref gathers ? ref operands.Send : ref operands.Receive;
        ref Side all = ref gathers ? ref operands.Receive : ref operands.Send;
        bool isInPlace = holdsAll && ownGiven.Address == inPlace;
        if (!isInPlace && !TrySet(ref own, ownGiven, ownGiven.Count, mayBeUncommitted: !gathers))
        {
            return Reason.InvalidArgument;
        }

        if (holdsAll && !TrySet(ref all, allGiven, allGiven.Count * comm.Size, mayBeUncommitted: true))
        {
            return Reason.InvalidArgument;
        }

        long count = allGiven.Count;
        long displacement = count * comm.Rank;
        if (!given.Collective.HasCounts)
        {
            long bytes = holdsAll ? count * all.Type!.Size : own.Bytes;
            operands.Call = new Call(given.Collective, 1, null) { Count = bytes, Root = given.Root };
            operands.IsEmpty = bytes == 0;
        }
        else if (holdsAll)
        {
            var blocks = new BlockArrays(comm, allGiven, given.IsLarge);
            Reason problem =
                allGiven.Displacements == 0 ? Reason.InvalidArgument : Spread(given, blocks, ref operands, gathers);
            if (problem != Reason.None)
            {
                return problem;
            }

            count = blocks.Counts[comm.Rank];
            displacement = blocks.DisplacementOf(comm.Rank);
        }

        if (!holdsAll)
        {
            return Reason.None;
        }

        Datatype type = all.Type!;
        nint ownBlock = (nint)(all.Address + (displacement * type.Extent));
        if (!isInPlace && own.Bytes != count * type.Size)
        {
            throw abi.UnequalBlock(own.Bytes, count * type.Size);
        }

        if (!isInPlace && own.Address == ownBlock && own.Type == type && ownBlock != 0)
        {
            aliases.ThrowIfRefused(given.Collective, count);
            isInPlace = true;
            own = default;
        }

        if (isInPlace && gathers && all.IsStaged)
        {
            own.Set(ownBlock, type, count);
        }
        else if (isInPlace)
        {
            operands.Placement = gathers ? Placement.InReceive : Placement.InSend;
        }

        return Reason.None;
    }

    /// <summary>Takes in the buffer that is in unequal blocks.</summary>
    private static Reason Spread(scoped in Arguments given, BlockArrays blocks, ref Operands operands, bool gathers)
    {
        ref Side all = ref gathers ? ref operands.Receive : ref operands.Send;
        long elementBytes = all.Type!.Size;
        if (blocks.Problem != Reason.None)
        {
            return blocks.Problem;
        }

        // A block that long could be one element on some rank, and a plan's element is an int.
        if (blocks.Longest * elementBytes > int.MaxValue)
        {
            return Reason.HugeBlock;
        }

        all.Count = blocks.Total;
        all.IsDisplaced =
            all.Address == 0
            && Array.TrueForAll(blocks.ToBlocks(), block => block.Count == 0 || block.Displacement != 0);
        all.IsStaged = !all.Type.IsDense || blocks.NeedsStaging;
        all.Blocks = all.IsStaged ? blocks.ToBlocks() : null;
        operands.IsEmpty = all.Bytes == 0;
        operands.Call = new Call(given.Collective, (int)elementBytes, null)
        {
            Counts = blocks.Counts,
            Displacements = all.IsStaged ? default : blocks.Displacements,
            Root = given.Root,
        };
        return Reason.None;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TrySet(ref Side side, in Given given, long count, bool mayBeUncommitted = false)
    {
        if (count < 0 || given.Address == inPlace)
        {
            return false;
        }

        Datatype? type = types.Find(given.Type) ?? (mayBeUncommitted ? types.FindUncommitted(given.Type) : null);
        if (type is null)
        {
            return false;
        }

        side.Set(given.Address, type, count);
        return true;
    }
}
