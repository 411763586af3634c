using System.Runtime.CompilerServices;
using Tutti.DropIn.Reductions;
using Tutti.Execution;
using Tutti.Groups;

namespace Tutti.DropIn.Calls;

/// <summary>
/// Remembers what a communicator's latest calls came to, so that the same arguments need no second look. Only
/// predefined types and operations qualify, since their handles never change meaning. It is private to each rank.
/// </summary>
/// <param name="size">The number of ranks.</param>
/// <param name="inPlace"><c>MPI_IN_PLACE</c>.</param>
internal sealed unsafe class Shortcuts(int size, nint inPlace)
{
    private const int SlotBits = 5;

    private readonly Shortcut?[] known = new Shortcut?[1 << SlotBits];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Shortcut? Find(in Arguments given) =>
        known[SlotOf(given)] is Shortcut found
        && found.Form == FormOf(given)
        && found.Op == given.Op
        && found.AllCount == given.All.Count
        && found.AllType == given.All.Type
        && found.OwnCount == given.Own.Count
        && found.OwnType == given.Own.Type
        && (given.Counts is null || HasSameBlocks(found, given))
            ? found
            : null;

    public void Remember(in Arguments given, in Operands operands, CachedCalls.Entry entry)
    {
        if (
            operands.IsStaged
            || operands.Call.Kernel is MpiKernel
            || operands.Send.Type is { Maker: null }
            || operands.Receive.Type is { Maker: null }
        )
        {
            return;
        }

        // Calls that take turns in one slot must not make garbage.
        Shortcut kept = known[SlotOf(given)] ??= new Shortcut();
        kept.Form = FormOf(given);
        kept.Op = given.Op;
        kept.AllCount = given.All.Count;
        kept.AllType = given.All.Type;
        kept.OwnCount = given.Own.Count;
        kept.OwnType = given.Own.Type;
        kept.Entry = entry;
        kept.Placement = operands.Placement;
        kept.SendsOwn = operands.Send.Address == given.Own.Address;
        kept.ReceivesOwn = operands.Receive.Address == given.Own.Address;
        if (given.Counts is not null)
        {
            kept.Blocks ??= new int[2 * size];
            operands.Call.Counts.CopyTo(kept.Blocks);
            operands.Call.Displacements.CopyTo(kept.Blocks.AsSpan(size));
            kept.HasDisplacements = given.Displacements is not null;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Bit(bool value) => value ? 1 : 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int SlotOf(in Arguments given)
    {
        long count = given.Counts is null
            ? given.All.Count + given.Own.Count
            : given.Counts[0] + (3L * given.Counts[size - 1]);
        return (int)(
            (ulong)(
                ((count + ((long)given.Root << 20)) * 16) + (long)given.Collective + (given.Op * 257) + given.All.Type
            ) * 0x9e3779b97f4a7c15
            >> (64 - SlotBits)
        );
    }

    /// <summary>The collective, its root, and all that <see cref="Operands"/> asks of the addresses.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long FormOf(in Arguments given)
    {
        nint own = given.Own.Address;
        nint all = given.All.Address;
        int buffers =
            Bit(own == all)
            + (
                2
                * (
                    Bit(own == inPlace)
                    + (
                        2
                        * (
                            Bit(all == inPlace)
                            + (2 * (Bit(own == 0) + (2 * (Bit(all == 0) + (2 * Bit(given.Counts is null))))))
                        )
                    )
                )
            );
        return ((long)given.Root << 32) + ((int)given.Collective * 64) + buffers;
    }

    private bool HasSameBlocks(Shortcut found, in Arguments given) =>
        !given.HasHugeCount
        && given.LongDisplacements is null
        && found.HasDisplacements == (given.Displacements is not null)
        && new ReadOnlySpan<int>(given.Counts, size).SequenceEqual(found.Blocks.AsSpan(0, size))
        && (
            !found.HasDisplacements
            || new ReadOnlySpan<int>(given.Displacements, size).SequenceEqual(found.Blocks.AsSpan(size))
        );

    internal sealed class Shortcut
    {
        public long Form;
        public long AllCount;
        public long OwnCount;
        public nint Op;
        public nint AllType;
        public nint OwnType;

        /// <summary>The counts, and then the displacements.</summary>
        public int[]? Blocks;

        public CachedCalls.Entry Entry = null!;
        public Placement Placement;
        public bool HasDisplacements;
        public bool SendsOwn;
        public bool ReceivesOwn;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public Buffers Locate(in Arguments given) =>
            Operands.Locate(
                Entry.Executable,
                Placement,
                SendsOwn ? given.Own.Address : given.All.Address,
                ReceivesOwn ? given.Own.Address : given.All.Address
            );
    }
}
