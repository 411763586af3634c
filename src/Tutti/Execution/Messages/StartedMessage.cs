using System.Buffers;

namespace Tutti.Execution.Messages;

/// <summary>A send or a receive that does not block. It runs once, and holds its buffer's pin.</summary>
internal sealed unsafe class StartedMessage : StartedOperation
{
    /// <summary>The number of its only execution.</summary>
    public const long Number = 1;

    private readonly MessageOperation message;
    private MemoryHandle pin;

    private StartedMessage(MessageOperation message, MemoryHandle pin)
        : base(message)
    {
        this.message = message;
        this.pin = pin;
    }

    public override MessageStatus Status => message.Status;

    public static StartedMessage Send<T>(Endpoint endpoint, ReadOnlyMemory<T> data, int destination, int tag)
        where T : unmanaged
    {
        long bytes = (long)data.Length * sizeof(T);
        var message = new MessageOperation(endpoint, bytes <= Envelope.LongestInline ? (int)bytes : 0);
        message.Begin("send");
        var started = new StartedMessage(message, data.Pin());
        message.StartSend(started.pin.Pointer, bytes, destination, tag, mayBuffer: true);
        started.Launch(pollsFirst: true, default);
        return started;
    }

    public static StartedMessage Receive<T>(Endpoint endpoint, Memory<T> data, int source, int tag)
        where T : unmanaged
    {
        var message = new MessageOperation(endpoint, inlineBytes: null);
        message.Begin("receive");
        var started = new StartedMessage(message, data.Pin());
        message.StartReceive((T*)started.pin.Pointer, data.Length, source, tag);
        started.Launch(pollsFirst: true, default);
        return started;
    }

    protected override void ReleaseBuffers(bool hasSucceeded) => pin.Dispose();
}
