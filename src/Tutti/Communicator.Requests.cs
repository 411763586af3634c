using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Execution.Messages;

namespace Tutti;

// Messages that do not block.
public sealed partial class Communicator
{
    /// <summary>Starts a send without blocking. Wait for the request, or await it, before changing the buffer.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public unsafe Request StartSend<T>(ReadOnlyMemory<T> send, int destination, int tag = 0)
        where T : unmanaged
    {
        CheckSend(destination, tag, nameof(tag));
        using CallGuard.Scope scope = guard.Enter();
        long bytes = (long)send.Length * sizeof(T);
        using var observed = Observation.Of(group.Context, "start send", bytes);
        fixed (T* from = send.Span)
        {
            if (
                endpoint.TrySendAtOnce(from, bytes, destination, tag)
                || endpoint.TrySendAfterPoll(from, bytes, destination, tag)
            )
            {
                return Request.Ended;
            }
        }

        StartedMessage message = endpoint.Requests.TakeSend();
        long number = message.Send(send, destination, tag);
        if (!message.HasEnded(number))
        {
            // Ranks that start many sends to each other make room for each other.
            endpoint.Router.Poll();
        }

        return new Request(message, number);
    }

    /// <summary>Starts a receive without blocking. Receives that want the same message get one in the order of their starts.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReceiveRequest StartReceive<T>(Memory<T> receive, int source, int tag = 0)
        where T : unmanaged => StartCancellable(receive, source, tag, default);

    /// <summary>Starts a receive, and gives its task.</summary>
    /// <param name="receive">Where the message goes. A longer one is an error.</param>
    /// <param name="source">A rank, or <see cref="AnyRank"/>.</param>
    /// <param name="tag">A tag, or <see cref="AnyTag"/>.</param>
    /// <param name="cancellationToken">Withdraws the receive unless it has matched a message. The communicator goes on working.</param>
    public Task<MessageStatus> ReceiveAsync<T>(
        Memory<T> receive,
        int source,
        int tag = 0,
        CancellationToken cancellationToken = default
    )
        where T : unmanaged =>
        cancellationToken.IsCancellationRequested
            ? Task.FromCanceled<MessageStatus>(cancellationToken)
            : StartCancellable(receive, source, tag, cancellationToken).AsTask();

    /// <summary>Like <see cref="SendObject"/>, without blocking. The value is copied before this returns.</summary>
    public Task SendObjectAsync<T>(T value, int destination, int tag = 0) =>
        StartSend(Pack(value), destination, tag).AsTask();

    /// <summary>Receives what <see cref="SendObject"/> sent, without blocking, and tells its source and tag.</summary>
    /// <inheritdoc cref="ReceiveAsync" path="/param[@name!='receive']"/>
    public Task<(T Value, MessageStatus Status)> ReceiveObjectAsync<T>(
        int source,
        int tag = 0,
        CancellationToken cancellationToken = default
    )
    {
        CheckReceive(source, tag, nameof(tag));
        if (cancellationToken.IsCancellationRequested)
        {
            return Task.FromCanceled<(T, MessageStatus)>(cancellationToken);
        }

        byte[] bytes = [];
        ReceiveRequest request = ReceiveRequest.OfNoRank;
        if (source != NoRank)
        {
            using CallGuard.Scope scope = guard.Enter();
            StartedMessage message = endpoint.Requests.TakeReceive(source, tag);
            request = new(
                message,
                message.Receive(length => bytes = NewArray<byte>(length), source, tag, cancellationToken)
            );
        }

        return UnpackLater(request.AsTask());

        async Task<(T, MessageStatus)> UnpackLater(Task<MessageStatus> receiving)
        {
            MessageStatus status = await receiving.ConfigureAwait(false);
            return (Unpack<T>(bytes, status.Source), status);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private ReceiveRequest StartCancellable<T>(Memory<T> receive, int source, int tag, CancellationToken token)
        where T : unmanaged
    {
        CheckReceive(source, tag, nameof(tag));
        using CallGuard.Scope scope = guard.Enter();
        if (source == NoRank)
        {
            endpoint.Group.ThrowIfUnusable();
            return ReceiveRequest.OfNoRank;
        }

        StartedMessage message = endpoint.Requests.TakeReceive(source, tag);
        return new ReceiveRequest(message, message.Receive(receive, source, tag, token));
    }
}
