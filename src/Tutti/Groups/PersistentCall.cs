using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Groups;

/// <summary>The inside of a .NET plan: a program for exactly its sizes, on a queue that has all its memory from the start.</summary>
[SuppressMessage("Design", "CA1001", Justification = "Close disposes of it.")]
internal sealed unsafe class PersistentCall
{
    private readonly CallQueue queue;

    /// <summary>Whether the program needs memory in place of a buffer: a barrier's byte, or the input of an all-to-all in place.</summary>
    private readonly bool mayNeedStandIn;

    private NativeBuffer? standIn;
    private bool isClosed;

    /// <summary>Collective.</summary>
    public PersistentCall(Group group, Blueprint blueprint, BoundCall call, CallSignature signature)
    {
        call.Collective = blueprint.Problem.Collective;
        call.OtherLayout = group.Set.OtherLayoutOf(blueprint);
        call.Signature = signature.Hash;
        queue = group.OpenQueue(signature, error: null, LaneShape.ForPlan(blueprint.Slot, blueprint.Depth));
        try
        {
            bool hasNodes = blueprint.Layout.Nodes > 1;
            queue
                .Lanes.Open(call.OtherLayout, hasNodes ? shortage => group.Agreement.Agree(signature, shortage) : null)
                .Admit(call);
        }
        catch (ShortageException)
        {
            group.Release(queue);
            throw;
        }

        Group = group;
        Call = call;
        Strategy = blueprint.Strategy;
        Layout = blueprint.Layout;
        ScratchBytes = blueprint.ScratchBytesPerRank;
        mayNeedStandIn = call.Collective == Collective.Barrier || call.Collective.Flow == Flow.Transpose;
        NonBlocking = new NonBlockingExecution(queue, call);
    }

    public Group Group { get; }

    public BoundCall Call { get; }

    public Strategy Strategy { get; }

    public Layout Layout { get; }

    public long ScratchBytes { get; }

    public NonBlockingExecution NonBlocking { get; }

    /// <summary>Collective. A rank with bad arguments still takes part, so that the others hear of it.</summary>
    /// <param name="group">The ranks.</param>
    /// <param name="call">The operation.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="pairs">The blocks of an alltoallv.</param>
    public static PersistentCall Plan(Group group, in Call call, PlanOptions? options, BlockSizes? pairs = null)
    {
        group.Context.ThrowIfUnusable();
        CallSignature signature = call.Describe(options);
        Blueprint blueprint;
        RankProgram program;
        try
        {
            if (pairs is null)
            {
                CallCheck.Validate(call, group.Size);
            }

            Access access = options?.SharedBuffers == true ? Access.Direct : group.Engine.Access;
            blueprint = group.Set.Plan(call.ToProblem(access), options);
            program =
                pairs is not null && call.Count > 0
                    ? Compiler.CompileClass(blueprint, group.Rank, isPacked: false)
                    : Compiler.Compile(blueprint, group.Rank);
        }
        catch (ArgumentException wrong)
        {
            group.OpenQueue(signature, wrong, default);
            throw;
        }

        var bound = new BoundCall { Kernel = call.Kernel };
        bound.Shape = call.Collective == Collective.Barrier ? default : program.Shape;
        if (pairs is not null)
        {
            bound.Sizes = pairs;
            bound.Shape = new BufferShape(pairs.End(0, group.Size), pairs.End(group.Size, group.Size), 0, 0);
        }

        bound.BindProgram(program);
        return new PersistentCall(group, blueprint, bound, signature);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ThrowIfNotReady(CancellationToken cancellation = default)
    {
        if (isClosed || NonBlocking.IsInFlight || cancellation.IsCancellationRequested)
        {
            Refuse(cancellation);
        }

        Group.Context.ThrowIfUnusable();
    }

    /// <summary>The buffers as the program needs them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Buffers Separated(Buffers buffers) =>
        mayNeedStandIn && (buffers.Send == buffers.Receive || Call.Collective == Collective.Barrier)
            ? WithStandIn(buffers)
            : buffers;

    /// <summary>Blocks. <see cref="ThrowIfNotReady"/> comes first, as it does before starting <see cref="NonBlocking"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(Buffers buffers, CancellationToken cancellation = default)
    {
        Call.Buffers = buffers;
        if (Call.Cancellation != cancellation)
        {
            Call.Cancellation = cancellation;
        }

        queue.Run(Call);
    }

    /// <summary>Needs no other rank. An execution in flight cannot be completed without them, so it fails the group.</summary>
    public void Close()
    {
        if (isClosed)
        {
            return;
        }

        if (NonBlocking.IsInFlight)
        {
            Abort();
        }

        isClosed = true;
        Group.Release(queue);
        standIn?.Dispose();
    }

    private Buffers WithStandIn(Buffers buffers)
    {
        standIn ??= new NativeBuffer();
        if (Call.Collective == Collective.Barrier)
        {
            // A line of its own, since ranks that are threads would otherwise share one.
            byte* unread = standIn.Reserve(2 * Region.FlagSpacing) + Region.FlagSpacing;
            return new Buffers(unread, unread);
        }

        if (Call.Program!.Access == Access.Direct && Group.Engine.IsProcess && Group.Size > 1)
        {
            throw new ArgumentException(
                "An all-to-all with SharedBuffers cannot run in place, because peers read the send buffer. Expected two buffers.",
                nameof(buffers)
            );
        }

        long bytes = Call.Shape.SendBytes;
        Buffer.MemoryCopy(buffers.Send, standIn.Reserve(bytes), bytes, bytes);
        return new Buffers(standIn.Start, buffers.Receive);
    }

    private void Abort() =>
        Group.Context.Progress.Abort(
            execution => execution == NonBlocking,
            name => new InvalidOperationException(
                $"The plan was disposed while its {name} was in flight. Wait for it first."
            )
        );

    private void Refuse(CancellationToken cancellation)
    {
        ObjectDisposedException.ThrowIf(isClosed, typeof(Plan<>));
        Group.Context.ThrowIfUnusable();
        throw NonBlocking.IsInFlight
            ? new InvalidOperationException(
                $"This {Call.Name} is still in flight. Wait for it before running its plan again, or make a second plan."
            )
            : Group.Context.Fail(new OperationCanceledException(cancellation));
    }
}
