using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Groups;

namespace Tutti;

// Messages between two ranks arrive in the order in which they were sent. There are no tags: Duplicate gives a second stream.
public sealed partial class Communicator
{
    /// <summary>Stands for the missing neighbour at the edge of a domain: nothing is sent to it, or received from it.</summary>
    public const int NoRank = Messenger.Nobody;

    /// <summary>Sends a message. It may wait until the destination receives, so ranks that send to each other use <see cref="SendReceive"/>.</summary>
    public void Send<T>(ReadOnlySpan<T> send, int destination)
        where T : unmanaged => Communicate("send", send, destination, default, NoRank);

    /// <summary>Receives the next message from a rank, and returns its length. A message longer than <paramref name="receive"/> is an error.</summary>
    public int Receive<T>(Span<T> receive, int source)
        where T : unmanaged => Communicate("receive", default, NoRank, receive, source);

    /// <summary>Sends and receives at once, as a halo exchange needs, and returns the length received.</summary>
    public int SendReceive<T>(ReadOnlySpan<T> send, int destination, Span<T> receive, int source)
        where T : unmanaged => Communicate("send-receive", send, destination, receive, source);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Communicate<T>(string call, ReadOnlySpan<T> send, int destination, Span<T> receive, int source)
        where T : unmanaged
    {
        using CallGuard.Scope scope = guard.Enter();
        CheckPeer(destination, nameof(destination));
        CheckPeer(source, nameof(source));
        CallCheck.Require(
            destination == NoRank || source == NoRank || !send.Overlaps(receive),
            nameof(receive),
            "The buffers overlap. Expected separate buffers."
        );
        (long length, long rest) = Math.DivRem(
            group.Messenger.Exchange(call, send, destination, receive, source),
            Unsafe.SizeOf<T>()
        );
        return rest == 0
            ? (int)length
            : throw group.Context.Fail(
                new TuttiException(
                    $"The message from rank {source} is not a whole number of elements of type {typeof(T)}."
                )
            );
    }

    private void CheckPeer(int peer, string name)
    {
        if (peer < NoRank || peer >= Size)
        {
            throw new ArgumentOutOfRangeException(
                name,
                $"The {name} is {peer}. Expected a rank from 0 to {Size - 1}, or NoRank."
            );
        }
    }
}
