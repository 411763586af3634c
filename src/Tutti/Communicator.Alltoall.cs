using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti;

// Every rank has a block for every rank. Blocks follow each other in rank order, in both buffers.
public sealed unsafe partial class Communicator
{
    /// <summary>
    /// Gives block r of <paramref name="send"/> to rank r, and puts the block from rank r at place r of
    /// <paramref name="receive"/>. All blocks are equally long. To run in place, all ranks pass one buffer twice.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Alltoall<T>(ReadOnlySpan<T> send, Span<T> receive)
        where T : unmanaged
    {
        (int count, int rest) = Math.DivRem(send.Length, Size);
        if (rest != 0)
        {
            throw NotInBlocks(send.Length, nameof(send));
        }

        bool inPlace = count > 0 && Unsafe.AreSame(in send[0], in MemoryMarshal.GetReference(receive));
        Run(new(Collective.Alltoall, sizeof(T), typeof(T)) { Count = count, InPlace = inPlace }, send, receive);
    }

    /// <summary>Gives <paramref name="sendCounts"/>[r] elements to rank r, and gets <paramref name="receiveCounts"/>[r] from it.</summary>
    /// <exception cref="TuttiException">Two ranks disagree on a count. All ranks throw, and the communicator stays usable.</exception>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Alltoallv<T>(
        ReadOnlySpan<T> send,
        ReadOnlySpan<int> sendCounts,
        Span<T> receive,
        ReadOnlySpan<int> receiveCounts
    )
        where T : unmanaged
    {
        using CallGuard.Scope scope = guard.Enter();
        send = send[..SetBlocks<T>(0, sendCounts, nameof(sendCounts), send.Length, nameof(send))];
        receive = receive[..SetBlocks<T>(Size, receiveCounts, nameof(receiveCounts), receive.Length, nameof(receive))];
        if (send.Overlaps(receive, out int shift) && (shift != 0 || !sendCounts.SequenceEqual(receiveCounts)))
        {
            throw new ArgumentException(
                "The buffers of this alltoallv overlap but are not in place. Expected separate buffers, or the same buffer and the same counts twice.",
                nameof(receive)
            );
        }

        fixed (T* from = send)
        fixed (T* to = receive)
        {
            group.Pairs.Run((byte*)from, (byte*)to, overwrites: from == to, typeof(T), sizeof(T));
        }
    }

    /// <summary>Gives <paramref name="sendCounts"/>[r] elements to rank r, and returns what all ranks gave this one, in rank order.</summary>
    /// <param name="send">The blocks for all ranks.</param>
    /// <param name="sendCounts">Their lengths.</param>
    /// <param name="receiveCounts">How many elements came from each rank.</param>
    public T[] Exchange<T>(ReadOnlySpan<T> send, ReadOnlySpan<int> sendCounts, out int[] receiveCounts)
        where T : unmanaged
    {
        using CallGuard.Scope scope = guard.Enter();
        SetBlocks<T>(0, sendCounts, nameof(sendCounts), send.Length, nameof(send));
        UnequalExchange pairs = group.Pairs;
        fixed (T* from = send)
        {
            pairs.LearnLengths((byte*)from, typeof(T), sizeof(T));
            receiveCounts = new int[Size];
            for (int rank = 0; rank < Size; rank++)
            {
                receiveCounts[rank] = (int)(pairs.Sizes.Lengths[Size + rank] / sizeof(T));
            }

            T[] received = AllocateForExchange<T>(pairs.Sizes.SetPacked(Size, receiveCounts, sizeof(T)) / sizeof(T));
            fixed (T* to = received)
            {
                pairs.Deliver((byte*)from, (byte*)to);
            }

            return received;
        }
    }

    /// <summary>Plans an all-to-all in which every block has <paramref name="count"/> elements.</summary>
    public Plan<T> PlanAlltoall<T>(int count, PlanOptions? options = null)
        where T : unmanaged => Plan<T>(new(Collective.Alltoall, sizeof(T), typeof(T)) { Count = count }, options);

    /// <summary>Plans an all-to-all that gives <paramref name="sendCounts"/>[r] elements to rank r, and gets <paramref name="receiveCounts"/>[r] from it.</summary>
    public Plan<T> PlanAlltoallv<T>(
        ReadOnlySpan<int> sendCounts,
        ReadOnlySpan<int> receiveCounts,
        PlanOptions? options = null
    )
        where T : unmanaged
    {
        using CallGuard.Scope scope = guard.Enter();
        group.Context.ThrowIfUnusable();
        ArgumentException? wrong = null;
        try
        {
            SetBlocks<T>(0, sendCounts, nameof(sendCounts), int.MaxValue, "a span");
            SetBlocks<T>(Size, receiveCounts, nameof(receiveCounts), int.MaxValue, "a span");
        }
        catch (ArgumentException refused)
        {
            wrong = refused;
        }

        group.Agree(new CallSignature(Collective.Alltoallv.Name).Add("the type", typeof(T).ToString()), wrong);
        Call call = group.Pairs.Describe(typeof(T), sizeof(T), overwrites: false, out BlockSizes pairs);
        return Track(new Plan<T>(PersistentCall.Plan(group, call, options, pairs), options?.SharedBuffers == true));
    }

    private static ArgumentException TooShort(string countsName, long total, string bufferName, int length) =>
        new(
            $"The sum of '{countsName}' is {total}, and the length of '{bufferName}' is {length}. Expected it to hold all blocks.",
            countsName
        );

    private ArgumentException NotInBlocks(int length, string name) =>
        new($"The length of '{name}' is {length}. Expected a multiple of {Size}: one equal block for each rank.", name);

    /// <summary>Checks and sets the blocks of one buffer, and returns their elements.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int SetBlocks<T>(int first, ReadOnlySpan<int> counts, string countsName, int length, string bufferName)
        where T : unmanaged
    {
        long total = CallCheck.Total(counts, countsName, Size);
        if (total > length)
        {
            throw TooShort(countsName, total, bufferName, length);
        }

        group.Pairs.Sizes.SetPacked(first, counts, sizeof(T));
        return (int)total;
    }

    /// <summary>The other ranks go on sending, so a rank that has no room must fail the communicator.</summary>
    private T[] AllocateForExchange<T>(long length)
        where T : unmanaged
    {
        try
        {
            return length <= Array.MaxLength
                ? GC.AllocateUninitializedArray<T>((int)length)
                : throw new TuttiException(
                    $"Rank {Rank} would get {length} elements in this exchange. Expected at most {Array.MaxLength}, which is what an array holds."
                );
        }
        catch (Exception failure)
        {
            group.Context.Fail(failure);
            throw;
        }
    }
}
