using System.Runtime.CompilerServices;
using Tutti.DropIn.Handles;
using Tutti.DropIn.Native;
using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>Which buffer holds both the input and the result.</summary>
internal enum Placement
{
    Apart,
    InReceive,

    /// <summary>The root of a broadcast, or of a scatter in place: it has its result already.</summary>
    InSend,
}

/// <summary>
/// Polls MPI's arguments into a call and its two buffers. Ranks may describe the same data with different datatypes,
/// so a datatype decides whether a rank packs, but never whether it takes a call that only moves data.
/// </summary>
internal unsafe ref struct Operands
{
    public Call Call;
    public Side Send;
    public Side Receive;
    public Placement Placement;

    /// <summary>Whether no rank has any data.</summary>
    public bool IsEmpty;

    public readonly bool IsStaged => Send.IsStaged | Receive.IsStaged;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Buffers Locate(Executable executable, Placement placement, nint send, nint receive) =>
        placement == Placement.Apart
            ? new Buffers((byte*)send, (byte*)receive)
            : Buffers.InPlace(executable, (byte*)(placement == Placement.InSend ? send : receive));

    /// <summary>Fills a default instance. An invalid call goes to MPI, which has the words for it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Reason Resolve(Session session, Comm comm, in Arguments given)
    {
        Reason reason =
            (uint)given.Root >= (uint)comm.Size
                ? Reason.InvalidArgument
                : given.Collective switch
                {
                    Collective.Allreduce
                    or Collective.Reduce
                    or Collective.ReduceScatter
                    or Collective.ReduceScatterBlock => Reduce(session, comm, given),
                    Collective.Broadcast => Broadcast(session, comm, given),
                    Collective.Barrier => Barrier(),
                    _ => given.Collective.Gathers
                        ? Move(session, comm, given, ref Send, ref Receive)
                        : Move(session, comm, given, ref Receive, ref Send),
                };
        return Send.LacksBuffer || Receive.LacksBuffer ? Reason.InvalidArgument : reason;
    }

    private static MpiException Unequal(Abi abi, long own, long block) =>
        new(
            abi.ErrorTruncate,
            $"This rank's own block has {own} bytes by one count and datatype, and {block} by the other. Expected the same, as MPI requires."
        );

    private static (long, int)[] ListBlocks(in Arguments given, int size)
    {
        var blocks = new (long, int)[size];
        for (int rank = 0; rank < size; rank++)
        {
            blocks[rank] = (
                given.LongDisplacements is null ? given.Displacements[rank] : given.LongDisplacements[rank],
                given.Counts[rank]
            );
        }

        return blocks;
    }

    private Reason Barrier()
    {
        Call = Call.Barrier;
        return Reason.None;
    }

    private Reason Reduce(Session session, Comm comm, in Arguments given)
    {
        Collective collective = given.Collective;
        nint send = given.All.Address;
        nint receive = given.Own.Address;
        long count = given.All.Count;
        long own = count;
        long all = collective == Collective.ReduceScatterBlock ? count * comm.Size : count;
        long signs = count;
        ReadOnlySpan<int> counts = default;
        if (collective == Collective.ReduceScatter)
        {
            if (given.Counts is null || given.HasHugeCount)
            {
                return given.HasHugeCount ? Reason.HugeBlock : Reason.InvalidArgument;
            }

            counts = new ReadOnlySpan<int>(given.Counts, comm.Size);
            own = counts[comm.Rank];
            foreach (int block in counts)
            {
                all = all + block;
                signs = signs | (long)block;
            }
        }

        bool receives = collective != Collective.Reduce || comm.Rank == given.Root;
        bool inPlace = send == session.Abi.InPlace;
        if (
            signs < 0
            || (receives ? receive == session.Abi.InPlace : inPlace)
            || session.Types.Find(given.All.Type) is not Datatype type
        )
        {
            return Reason.InvalidArgument;
        }

        if (session.Operations.Find(given.Op, type) is not Kernel kernel)
        {
            return Reason.UnknownReduction;
        }

        Call = new Call(collective, kernel.ElementBytes, null)
        {
            Kernel = kernel,
            Count = count,
            Counts = counts,
            Root = given.Root,
        };
        Send.Set(inPlace ? receive : send, type, all);
        Receive.Set(receive, type, receives ? own : 0);
        Placement = receives && Send.Address == receive && type.IsDense ? Placement.InReceive : Placement.Apart;
        IsEmpty = all == 0;
        return Reason.None;
    }

    private Reason Broadcast(Session session, Comm comm, in Arguments given)
    {
        if (
            given.All.Count < 0
            || given.All.Address == session.Abi.InPlace
            || session.Types.Find(given.All.Type) is not Datatype type
        )
        {
            return Reason.InvalidArgument;
        }

        long bytes = given.All.Count * type.Size;
        (comm.Rank == given.Root ? ref Send : ref Receive).Set(given.All.Address, type, given.All.Count);
        Placement = comm.Rank == given.Root ? Placement.InSend : Placement.InReceive;
        Call = new Call(Collective.Broadcast, 1, null) { Count = bytes, Root = given.Root };
        IsEmpty = bytes == 0;
        return Reason.None;
    }

    private Reason Move(Session session, Comm comm, in Arguments given, ref Side own, ref Side all)
    {
        Collective collective = given.Collective;
        bool holdsAll = !collective.OnlyRootHoldsAll || comm.Rank == given.Root;
        bool inPlace = given.Own.Address == session.Abi.InPlace;
        if (!inPlace && given.Own.Count >= 0 && session.Types.Find(given.Own.Type) is Datatype ownType)
        {
            own.Set(given.Own.Address, ownType, given.Own.Count);
        }
        else if (!inPlace || !holdsAll)
        {
            return Reason.InvalidArgument;
        }

        long bytes = own.Bytes;
        if (holdsAll)
        {
            if (
                given.All.Count < 0
                || given.All.Address == session.Abi.InPlace
                || session.Types.Find(given.All.Type) is not Datatype type
            )
            {
                return Reason.InvalidArgument;
            }

            all.Set(given.All.Address, type, given.All.Count * comm.Size);
            if (collective.HasCounts && Spread(comm, given, ref all) is not Reason.None and Reason reason)
            {
                return reason;
            }

            long count = collective.HasCounts ? given.Counts[comm.Rank] : given.All.Count;
            if (!inPlace && bytes != count * type.Size)
            {
                throw Unequal(session.Abi, bytes, count * type.Size);
            }

            bytes = count * type.Size;
            Placement =
                !inPlace ? Placement.Apart
                : !collective.Gathers ? Placement.InSend
                : all.IsStaged ? Placement.Apart
                : Placement.InReceive;
            if (inPlace && Placement == Placement.Apart)
            {
                own.Set(
                    (nint)(all.Address + ((all.Blocks?[comm.Rank].Displacement ?? count * comm.Rank) * type.Extent)),
                    type,
                    count
                );
            }
        }

        if (!collective.HasCounts)
        {
            Call = new Call(collective, 1, null) { Count = bytes, Root = given.Root };
            IsEmpty = bytes == 0;
        }

        return Reason.None;
    }

    /// <summary>Takes in the counts and displacements of a buffer in unequal blocks.</summary>
    private Reason Spread(Comm comm, in Arguments given, ref Side all)
    {
        if (given.Counts is null || given.Displacements is null)
        {
            return Reason.InvalidArgument;
        }

        ReadOnlySpan<int> counts = new(given.Counts, comm.Size);
        ReadOnlySpan<int> displacements = new(given.Displacements, comm.Size);
        long size = all.Type!.Size;
        long total = 0;
        int countBits = 0;
        int displacementBits = 0;
        long byteBits = 0;
        for (int rank = 0; rank < counts.Length; rank++)
        {
            int count = counts[rank];
            total = total + count;
            countBits = countBits | count;
            displacementBits = displacementBits | displacements[rank];
            byteBits = byteBits | (count * size);
        }

        // A block that long could be one element on some rank, and a plan's element is an int.
        if (countBits < 0 || byteBits > int.MaxValue || given.HasHugeCount)
        {
            return countBits < 0 ? Reason.InvalidArgument : Reason.HugeBlock;
        }

        all.Count = total;
        IsEmpty = byteBits == 0;
        if (all.IsStaged || displacementBits < 0 || given.LongDisplacements is not null)
        {
            all.IsStaged = true;
            all.Blocks = ListBlocks(given, comm.Size);
            displacements = default;
        }

        Call = new Call(given.Collective, (int)size, null)
        {
            Counts = counts,
            Displacements = displacements,
            Root = given.Root,
        };
        return Reason.None;
    }
}
