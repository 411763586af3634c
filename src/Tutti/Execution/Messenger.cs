using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>The blocking messages that set up plans and groups before they have a lane.</summary>
internal sealed unsafe class Messenger(GroupContext group, int[] tagIds) : Operation(group)
{
    private const int Nobody = -1;
    private const int SetUpChannel = 0;

    private readonly Transfer sending = new();
    private readonly Transfer receiving = new();
    private string name = "";

    public override string Name => name;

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
            int destination = (rank + size - held) % size;
            int source = (rank + held) % size;
            Exchange<T>(call, rotated.AsSpan(0, count), destination, rotated.AsSpan(held, count), source);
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
            Exchange<char>(call, letters, destination, letters, source);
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

    /// <summary>Sends and receives at once, either with <see cref="Nobody"/>. The message must fill <paramref name="receive"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Exchange<T>(string call, ReadOnlySpan<T> send, int destination, Span<T> receive, int source)
        where T : unmanaged
    {
        Group.ThrowIfUnusable();
        name = call;
        fixed (T* from = send)
        fixed (T* to = receive)
        {
            if (source != Nobody)
            {
                int tag = TagPool.Tag(tagIds[Group.Rank], SetUpChannel);
                Group.Engine.Receive(receiving, (byte*)to, receive.Length * sizeof(T), Group.Members[source], tag);
            }

            if (destination != Nobody)
            {
                int tag = TagPool.Tag(tagIds[destination], SetUpChannel);
                Group.Engine.Send(sending, (byte*)from, send.Length * sizeof(T), Group.Members[destination], tag);
            }

            Moves++;
            Wait(default);
        }

        if (source != Nobody && receiving.Moved != receiving.Bytes)
        {
            throw Group.Fail(Group.Mismatch(call, source));
        }
    }
}
