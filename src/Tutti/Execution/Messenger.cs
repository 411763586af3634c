using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>A group's blocking messages: the user's own, and those that set up plans and groups before they have a lane.</summary>
internal sealed unsafe class Messenger(GroupContext group, int[] tagIds) : Operation(group)
{
    public const int Nobody = -1;

    /// <summary>MPI counts in 32 bits. A message of exactly this length says that another follows.</summary>
    private const int LongestMessage = 1 << 30;

    private const int SetUpChannel = 0;
    private const int UserChannel = 1;

    private readonly Transfer sending = new();
    private readonly Transfer receiving = new();
    private string name = "";

    public override string Name => name;

    /// <summary>Sends and receives at once, either with <see cref="Nobody"/>, and returns the bytes received.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Exchange<T>(string call, ReadOnlySpan<T> send, int destination, Span<T> receive, int source)
        where T : unmanaged => Exchange(call, UserChannel, send, destination, receive, source);

    /// <summary>Gathers one value from every rank, by cyclic shift.</summary>
    public T[] Allgather<T>(string call, T own)
        where T : unmanaged
    {
        int rank = Group.Rank;
        int size = Group.Size;
        var rotated = new T[size];
        rotated[0] = own;
        for (int held = 1; held < size; held *= 2)
        {
            int count = Math.Min(held, size - held);
            long bytes = Exchange<T>(
                call,
                SetUpChannel,
                rotated.AsSpan(0, count),
                (rank + size - held) % size,
                rotated.AsSpan(held, count),
                (rank + held) % size
            );
            if (bytes != (long)count * sizeof(T))
            {
                throw Group.Fail(Group.Mismatch(call, (rank + held) % size));
            }
        }

        return [.. rotated.AsSpan(size - rank), .. rotated.AsSpan(0, size - rank)];
    }

    /// <summary>Gives every rank the root's text, down a binomial tree.</summary>
    public string Broadcast(string call, string text, int root)
    {
        int size = Group.Size;
        int place = (Group.Rank + size - root) % size;
        char[] letters = new char[Allgather(call, text.Length)[root]];
        text.AsSpan(0, place == 0 ? text.Length : 0).CopyTo(letters);
        for (int informed = 1; informed < size; informed *= 2)
        {
            int destination = place < informed && place + informed < size ? (Group.Rank + informed) % size : Nobody;
            int source = place >= informed && place < 2 * informed ? (Group.Rank + size - informed) % size : Nobody;
            Exchange<char>(call, SetUpChannel, letters, destination, letters, source);
        }

        return new string(letters);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override bool Advance(bool spins) => Group.Engine.Test(receiving) & Group.Engine.Test(sending);

    protected override int Awaited(Span<int> ranks)
    {
        int count = 0;
        foreach (Transfer transfer in (ReadOnlySpan<Transfer>)[receiving, sending])
        {
            if (!Group.Engine.Test(transfer))
            {
                ranks[count++] = Group.RankOf(transfer.Peer);
            }
        }

        return count;
    }

    protected override void Abandon(Exception cause)
    {
        Group.Engine.Abandon(receiving, cause);
        Group.Engine.Abandon(sending, cause);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private long Exchange<T>(
        string call,
        int channel,
        ReadOnlySpan<T> send,
        int destination,
        Span<T> receive,
        int source
    )
        where T : unmanaged
    {
        Group.ThrowIfUnusable();
        name = call;
        long sendBytes = (long)send.Length * sizeof(T);
        long room = (long)receive.Length * sizeof(T);
        long sent = 0;
        long received = 0;
        fixed (
            T* from = send,
                to = receive
        )
        {
            while (destination != Nobody || source != Nobody)
            {
                if (source != Nobody)
                {
                    Group.Engine.Receive(
                        receiving,
                        (byte*)to + received,
                        (int)Math.Min(room - received, LongestMessage),
                        Group.Members[source],
                        TagPool.Tag(tagIds[Group.Rank], channel)
                    );
                }

                if (destination != Nobody)
                {
                    sending.MayBuffer = channel == UserChannel && source == Nobody;
                    Group.Engine.Send(
                        sending,
                        (byte*)from + sent,
                        (int)Math.Min(sendBytes - sent, LongestMessage),
                        Group.Members[destination],
                        TagPool.Tag(tagIds[destination], channel)
                    );
                }

                Moves++;
                Wait(default);
                if (source != Nobody && receiving.Moved == Transfer.Truncated)
                {
                    throw Group.Fail(
                        channel == SetUpChannel
                            ? Group.Mismatch(call, source)
                            : new TuttiException(
                                $"The message from rank {source} is longer than the {receive.Length} elements that rank {Group.Rank} has room for."
                            )
                    );
                }

                sent = sent + LongestMessage;
                destination = sending.Bytes == LongestMessage ? destination : Nobody;
                received = received + (source == Nobody ? 0 : receiving.Moved);
                source = receiving.Moved == LongestMessage ? source : Nobody;
            }
        }

        return received;
    }
}
