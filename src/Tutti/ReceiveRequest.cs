using System.Runtime.CompilerServices;
using Tutti.Execution.Messages;

namespace Tutti;

/// <summary>A started receive: a <see cref="Request"/> whose result tells the source, tag and length of the message.</summary>
public readonly struct ReceiveRequest
{
    private readonly StartedMessage? receive;

    internal ReceiveRequest(StartedMessage receive) => this.receive = receive;

    /// <inheritdoc cref="Request.Test"/>
    public bool Test() => receive?.Test(StartedMessage.Number) ?? true;

    /// <inheritdoc cref="Request.Wait"/>
    public MessageStatus Wait()
    {
        receive?.Wait(StartedMessage.Number);
        return receive?.Status ?? new MessageStatus(Communicator.NoRank, Communicator.AnyTag, 0);
    }

    /// <inheritdoc cref="Request.AsTask"/>
    public Task<MessageStatus> AsTask() => receive?.AsTask(StartedMessage.Number) ?? Task.FromResult(Wait());

    /// <inheritdoc cref="Request.GetAwaiter"/>
    public TaskAwaiter<MessageStatus> GetAwaiter()
    {
        receive?.Spin(StartedMessage.Number);
        return AsTask().GetAwaiter();
    }
}
