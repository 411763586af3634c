using System.Buffers;
using System.Runtime.CompilerServices;

namespace Tutti.Execution;

/// <summary>The non-blocking executions of one plan, one after another. It holds their buffers' pins.</summary>
internal sealed unsafe class NonBlockingExecution(Interpreter interpreter, Executable executable)
    : StartedOperation(interpreter)
{
    private const long WorthAWakeUpBytes = 256 << 10;

    private MemoryHandle sendPin;
    private MemoryHandle receivePin;
    private Buffers buffers;

    public Interpreter Interpreter => interpreter;

    /// <summary>Whether an execution takes so long that waking the background thread for it pays.</summary>
    public bool IsLong => executable.Shape.SendBytes + executable.Shape.ReceiveBytes > WorthAWakeUpBytes;

    /// <summary>Does what it can without waiting, unless it is long and <paramref name="willBeAwaited"/>: that is the background thread's work.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Start(
        Buffers where,
        MemoryHandle send = default,
        MemoryHandle receive = default,
        bool willBeAwaited = false,
        CancellationToken token = default
    )
    {
        buffers = where;
        sendPin = send;
        receivePin = receive;
        interpreter.Begin(executable, where.Send, where.Receive);
        return Launch(pollsFirst: !(willBeAwaited && IsLong), token);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void ReleaseBuffers(bool hasSucceeded)
    {
        if (hasSucceeded)
        {
            buffers.Finish();
        }

        sendPin.Dispose();
        receivePin.Dispose();
    }
}
