using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// An alltoallv, in which a rank knows only its own counts. It starts with an all-to-all of equal cells, whose headers
/// tell every rank the longest block and the total, so that all choose alike. If all blocks fit the cells, they have
/// arrived with them; otherwise a program for the longest block moves them.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The group closes it.")]
internal sealed unsafe class UnequalExchange
{
    private readonly Group group;
    private readonly int size;
    private readonly CellRoom room;
    private readonly NativeBuffer cells = new();
    private bool isOwnPacked;

    // What the headers of the present call have told.
    private long longest;
    private double total;
    private bool inPlace;

    public UnequalExchange(Group group)
    {
        this.group = group;
        size = group.Size;
        room = new CellRoom(group.Layout);
        cells.Reserve(2 * size * CellBytes);
        Sizes = BlockSizes.ForPairs(size);
        group.Calls.ResetSizes().Resize(2 * size);
    }

    /// <summary>The caller sets the blocks that it sends and then those that it receives, before each call.</summary>
    public BlockSizes Sizes { get; }

    private long CellBytes => sizeof(Header) + room.Bytes;

    /// <summary>Collective. Runs the exchange of <see cref="Sizes"/>.</summary>
    /// <exception cref="TuttiException">Two ranks disagree on a block. All ranks throw, and nothing has been written.</exception>
    public void Run(byte* send, byte* receive, bool overwrites, Type? type, int elementBytes)
    {
        Announce(Pack(send, knowsReceives: true, overwrites), knowsReceives: true, type, elementBytes);
        Deliver(send, receive);
    }

    /// <summary>Collective. The first half of an exchange whose receivers do not know their lengths. It sets those.</summary>
    public void LearnLengths(byte* send, Type type, int elementBytes)
    {
        Announce(Pack(send, knowsReceives: false, overwrites: false), knowsReceives: false, type, elementBytes);
        for (int peer = 0; peer < size; peer++)
        {
            Sizes.Lengths[size + peer] = Arrived(peer)->Length;
        }
    }

    /// <summary>Collective. The second half, once the offsets of the blocks to be received are set.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Deliver(byte* send, byte* receive)
    {
        if (longest > room.Bytes)
        {
            Sizes.CopyTo(group.Calls.ResetSizes());
            group.Calls.Run(LongestCall, send, receive);
        }
        else
        {
            long[] lengths = Sizes.Lengths;
            for (int peer = 0; peer < size; peer++)
            {
                byte* block = peer == group.Rank ? OwnBlock(send) : (byte*)(Arrived(peer) + 1);
                Bytes.Copy(receive + Sizes.Offsets[size + peer], block, lengths[size + peer]);
            }
        }

        if (room.Follow(longest, total))
        {
            cells.Reserve(2 * size * CellBytes);
        }
    }

    /// <summary>Collective. Checks the blocks of a plan, and gives its call and a copy of them.</summary>
    public Call Describe(Type? type, int elementBytes, bool overwrites, out BlockSizes pairs)
    {
        Announce(Summarize(knowsReceives: true, overwrites), knowsReceives: true, type, elementBytes);
        Sizes.Longest = longest;
        pairs = Sizes.Copy();
        return LongestCall;
    }

    public void Close() => cells.Dispose();

    private Call LongestCall =>
        new(Collective.Alltoallv, 1, null)
        {
            Count = longest,
            InPlace = inPlace,
            IsSparse = group.Layout.Nodes > 1 && SizeClass.IsSparse(longest, total, (double)size * size),
        };

    private static uint Checksum(int sender, int receiver, long bytes) =>
        (uint)StableHash.Mix(StableHash.Mix(((long)sender << 32) + receiver, 0), bytes);

    private Header* Leaving(int peer) => (Header*)(cells.Start + (peer * CellBytes));

    private Header* Arrived(int peer) => Leaving(size + peer);

    /// <summary>A rank's block for itself goes into a cell only if what arrives could overwrite it.</summary>
    private byte* OwnBlock(byte* send) =>
        isOwnPacked ? (byte*)(Leaving(group.Rank) + 1) : send + Sizes.Offsets[group.Rank];

    /// <summary>Puts the blocks into their cells, if all fit, and gives this rank's header.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Header Pack(byte* send, bool knowsReceives, bool overwrites)
    {
        group.Context.ThrowIfUnusable();
        Header own = Summarize(knowsReceives, overwrites);
        isOwnPacked = overwrites;
        for (int peer = 0; peer < size && Math.Abs(own.Longest) <= room.Bytes; peer++)
        {
            if (peer != group.Rank || isOwnPacked)
            {
                Bytes.Copy((byte*)(Leaving(peer) + 1), send + Sizes.Offsets[peer], Sizes.Lengths[peer]);
            }
        }

        return own;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Announce(Header own, bool knowsReceives, Type? type, int elementBytes)
    {
        long[] lengths = Sizes.Lengths;
        for (int peer = 0; peer < size; peer++)
        {
            *Leaving(peer) = own with { Length = lengths[peer] };
        }

        if (room.IsTrimmed)
        {
            PrepareTrimmed(isFilled: Math.Abs(own.Longest) <= room.Bytes, knowsReceives, type);
        }
        else
        {
            group.Calls.Prepare(new Call(Collective.Alltoall, 1, type) { Count = CellBytes });
        }

        group.Calls.Run(new Buffers((byte*)Leaving(0), (byte*)Arrived(0)));
        uint checksum = 0;
        longest = 0;
        total = 0;
        inPlace = false;
        for (int peer = 0; peer < size; peer++)
        {
            Header* header = Arrived(peer);
            checksum += header->Checksum;
            longest = Math.Max(longest, Math.Abs(header->Longest));
            total += header->Total;
            inPlace |= header->Longest < 0;
        }

        if (checksum != 0)
        {
            ExplainMismatch(type is null ? 1 : elementBytes, type is null ? "bytes" : "elements");
        }
    }

    /// <summary>
    /// A receiver in the node takes as much as it expects, which does no harm if that is wrong, since the cell has room.
    /// One on another node posts the whole cell, and takes a shorter message.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PrepareTrimmed(bool isFilled, bool knowsReceives, Type? type)
    {
        bool sendsMessages = group.Layout.Nodes > 1;
        Executable exchange = group.Calls.Prepare(
            new Call(Collective.Alltoallv, 1, type) { Count = CellBytes, IsSparse = sendsMessages }
        );
        exchange.TakesShorterMessages = true;

        // A later round could find nothing left to send, while its receiver waits.
        bool sendsWhole = sendsMessages && exchange.Rounds > 1;
        bool takesWhole = sendsMessages || !knowsReceives;
        long[] lengths = exchange.Sizes.Lengths;
        long[] offsets = exchange.Sizes.Offsets;
        for (int peer = 0; peer < size; peer++)
        {
            long sent = isFilled ? Sizes.Lengths[peer] : 0;
            long expected = Sizes.Lengths[size + peer] <= room.Bytes ? Sizes.Lengths[size + peer] : 0;
            lengths[peer] = sendsWhole ? CellBytes : sizeof(Header) + sent;
            lengths[size + peer] = takesWhole ? CellBytes : sizeof(Header) + expected;
            offsets[peer] = offsets[size + peer] = peer * CellBytes;
        }

        lengths[group.Rank] = lengths[size + group.Rank] = sizeof(Header);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Header Summarize(bool knowsReceives, bool overwrites)
    {
        long[] lengths = Sizes.Lengths;
        int rank = group.Rank;
        long most = 0;
        long sum = 0;
        uint checksum = 0;
        for (int peer = 0; peer < size; peer++)
        {
            most = Math.Max(most, lengths[peer]);
            sum += lengths[peer];
            checksum += knowsReceives
                ? Checksum(rank, peer, lengths[peer]) - Checksum(peer, rank, lengths[size + peer])
                : 0;
        }

        return new Header(0, overwrites ? -most : most, sum, checksum);
    }

    /// <summary>Collective, since the checksums have told all ranks that something is wrong. It always throws.</summary>
    private void ExplainMismatch(int unitBytes, string unit)
    {
        string own = "";
        for (int peer = size - 1; peer >= 0; peer--)
        {
            long sent = Arrived(peer)->Length;
            long expected = Sizes.Lengths[size + peer];
            if (sent != expected)
            {
                own =
                    $"rank {peer} sends {sent / unitBytes} {unit} to rank {group.Rank}, which expects {expected / unitBytes}";
            }
        }

        string call = Collective.Alltoallv.Name;
        int finder = Array.IndexOf(group.Messenger.Allgather(call, own.Length > 0), true);
        string cause =
            finder < 0
                ? "some ranks gave counts to receive, and others did not"
                : group.Messenger.Broadcast(call, own, finder);
        throw new TuttiException($"Ranks disagree in {call}: {cause}.");
    }

    /// <param name="Length">The bytes of the block for this receiver.</param>
    /// <param name="Longest">The sender's longest block, negative if it runs in place.</param>
    /// <param name="Total">About the bytes of all its blocks.</param>
    /// <param name="Checksum">A hash of what it sends, less one of what it expects. Over all ranks these cancel.</param>
    private readonly record struct Header(long Length, long Longest, float Total, uint Checksum);
}
