using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Execution.Messages;

/// <summary>
/// Sends or receives that do not block, one after another. No list of them is polled: the <see cref="Router"/> tells each
/// when it has ended.
/// </summary>
internal sealed unsafe class StartedMessage : StartedOperation
{
    // One thread at a time works on it. Any other leaves word that it must look again.
    private const int Idle = 0;
    private const int Waiting = 1;
    private const int Claimed = 2;
    private const int ClaimedAndTold = 3;

    private readonly RequestPool pool;

    /// <summary>Apart, since a program may have very many receives into arrays, which need none.</summary>
    private StrongBox<MemoryHandle>? pin;
    private StatusHistory history;
    private int state;
    private bool isPinned;

    private StartedMessage(RequestPool pool, MessageOperation message)
        : base(message) => this.pool = pool;

    public bool IsIdle => Volatile.Read(ref state) == Idle;

    /// <summary>Its old requests must still be able to tell their failure or their status.</summary>
    public bool IsWornOut => HasFailed || history.IsFull;

    /// <summary>The status of the latest receive, if its message fills the buffer and it names no wildcard.</summary>
    public MessageStatus Expected { get; private set; }

    protected override bool EndsUnderLock => false;

    private MessageOperation Message => Unsafe.As<MessageOperation>(Operation);

    public static StartedMessage Create(RequestPool pool, Endpoint endpoint, bool receives)
    {
        Outgoing? outgoing = receives ? null : new Outgoing();
        Incoming? incoming = receives ? new Incoming(endpoint.Inbox) : null;
        var started = new StartedMessage(pool, new MessageOperation(endpoint, outgoing, incoming));
        outgoing?.Request = started;
        incoming?.Request = started;
        return started;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Send<T>(ReadOnlyMemory<T> data, int destination, int tag)
        where T : unmanaged
    {
        Message.Begin("send");
        void* start = Keep(data.Pin());
        long number = Claim();
        try
        {
            Message.StartSend(start, (long)data.Length * sizeof(T), destination, tag);
        }
        catch (Exception cause)
        {
            Fail(cause);
            state = ClaimedAndTold;
        }

        Release();
        return number;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public long Receive<T>(Memory<T> buffer, int source, int tag, CancellationToken token)
        where T : unmanaged
    {
        Message.Begin("receive");
        long bytes = (long)buffer.Length * sizeof(T);
        if (MemoryMarshal.TryGetArray<T>(buffer, out ArraySegment<T> segment))
        {
            Message.Incoming.Into(segment.Array!, (long)segment.Offset * sizeof(T), bytes);
        }
        else
        {
            Message.Incoming.Into(Keep(buffer.Pin()), bytes);
        }

        return Post<T>(new MessageStatus(source, tag, bytes), token);
    }

    /// <inheritdoc cref="Incoming.Into(Func{long, Array})"/>
    public long Receive(Func<long, Array> newArray, int source, int tag, CancellationToken token)
    {
        Message.Begin("receive");
        Message.Incoming.Into(newArray);
        return Post<byte>(new MessageStatus(source, tag, 0), token);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override MessageStatus StatusOf(long number, MessageStatus expected) => history.StatusOf(number, expected);

    public bool TryCancel(long number) => pool.Router.TryCancel(Message.Incoming, number);

    public override void NoteAsked(bool isSoleWait)
    {
        Message.IsAskedFor = true;
        Message.IsAttended |= isSoleWait;
    }

    /// <summary>Ends it if its message has, or if waiting longer makes no sense. Any thread may call it at any time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Advance()
    {
        while (true)
        {
            int seen = Volatile.Read(ref state);
            if (seen is Idle or ClaimedAndTold)
            {
                return;
            }

            if (Interlocked.CompareExchange(ref state, seen == Waiting ? Claimed : ClaimedAndTold, seen) == seen)
            {
                if (seen == Waiting && !TryEnd())
                {
                    Release();
                }

                return;
            }
        }
    }

    /// <summary>Fails it, unless it has ended, and says whether it did.</summary>
    public bool TryAbort(Func<string, Exception> failure)
    {
        SpinWait spinner = default;
        while (Interlocked.CompareExchange(ref state, Claimed, Waiting) is int seen and not Waiting)
        {
            if (seen == Idle)
            {
                return false;
            }

            spinner.SpinOnce();
        }

        bool isCutShort = !TryEnd();
        if (isCutShort)
        {
            Abort(failure(Message.Name));
            Retire();
        }

        return isCutShort;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void Attend(bool isFirstTime)
    {
        Message.IsAttended = true;
        if (isFirstTime)
        {
            Message.Spin();
        }
        else
        {
            Advance();
        }
    }

    protected override void Glance() => Message.Spin();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void ReleaseBuffers(bool hasSucceeded)
    {
        if (isPinned)
        {
            Unpin();
        }

        if (hasSucceeded && Message.Receives)
        {
            history.Add(Started, Message.Status, Expected);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void* Keep(MemoryHandle pinned)
    {
        pin ??= new StrongBox<MemoryHandle>();
        pin.Value = pinned;
        isPinned = true;
        return pinned.Pointer;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Unpin()
    {
        isPinned = false;
        pin!.Value.Dispose();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private long Post<T>(MessageStatus expected, CancellationToken token)
        where T : unmanaged
    {
        Expected = expected;
        if (token.CanBeCanceled)
        {
            Message.Limit(Timeout.InfiniteTimeSpan, token);
        }

        long number = Claim();
        try
        {
            Message.StartReceive<T>(expected.Source, expected.Tag);
        }
        catch (Exception cause)
        {
            Fail(cause);
            state = ClaimedAndTold;
        }

        Release();
        return number;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long Claim()
    {
        Message.IsAttended = false;
        Message.IsAskedFor = false;
        state = Claimed;
        pool.Count(1);
        return NextNumber();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Release()
    {
        while (Interlocked.CompareExchange(ref state, Waiting, Claimed) != Claimed)
        {
            Interlocked.Exchange(ref state, Claimed);
            if (TryEnd())
            {
                return;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryEnd()
    {
        if (!HasFailed && !Poll())
        {
            return false;
        }

        if (!HasFailed && Message.IsCancelled)
        {
            Fail(new OperationCanceledException("The receive was cancelled.", Message.Token));
        }

        Complete();
        Retire();
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Retire()
    {
        Volatile.Write(ref state, Idle);
        pool.Count(-1);
    }
}
