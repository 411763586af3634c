using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Groups;

/// <summary>A planned collective on a lane of its own, so that ranks may start several in any order.</summary>
[SuppressMessage("Design", "CA1001", Justification = "Close disposes of it.")]
internal sealed unsafe class PersistentCall
{
    /// <summary>A larger lane goes back to the pool, which has a budget. Its calls are so long that setting up hardly shows.</summary>
    private const long MostSpareBytes = 64 << 10;

    private readonly Interpreter interpreter;

    /// <summary>Whether this is an all-to-all whose program cannot run in place.</summary>
    private bool needsTwoBuffers;

    private NativeBuffer? inputCopy;
    private bool isClosed;

    /// <summary>Collective.</summary>
    private PersistentCall(
        Group group,
        Executable executable,
        Strategy strategy,
        CallSignature signature,
        long budget,
        bool inPlace
    )
    {
        SlotSize slot = executable.Program.Slot;
        int depth = slot.DepthWithin(budget, executable.Layout);
        var request = new LaneRequest(group.Resources, executable.Layout, group.Rank, LaneShape.ForPlan(slot, depth))
        {
            TakesTag = true,
        };
        OpenedLane opened = group.OpenLane(request, signature);
        Group = group;
        Executable = executable;
        Strategy = strategy;
        ScratchBytes = slot.ScratchBytes(executable.Layout, depth);
        needsTwoBuffers = executable.Collective.Flow == Flow.Transpose && !inPlace;
        interpreter = new Interpreter(group.Context, opened.Lane, opened.TagIds);
        interpreter.Admit(executable);
        NonBlocking = new NonBlockingExecution(interpreter, executable);
    }

    public Group Group { get; }

    public Executable Executable { get; }

    public Strategy Strategy { get; private set; }

    public long ScratchBytes { get; }

    public NonBlockingExecution NonBlocking { get; }

    /// <summary>The same on all ranks if they have left the same lane at the same round, and bound the same call to it.</summary>
    private long ReuseKey =>
        StableHash.Mix(
            StableHash.Mix(StableHash.Mix(0, interpreter.Lane.Id), interpreter.Lane.Rounds),
            Executable.Signature
        );

    /// <summary>Collective. Plans for exactly the call's sizes. A rank with bad arguments still takes part, so that the others hear of it.</summary>
    /// <param name="group">The ranks.</param>
    /// <param name="call">The operation.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="pairs">The blocks of an alltoallv.</param>
    public static PersistentCall Plan(Group group, in Call call, PlanOptions? options, BlockSizes? pairs = null)
    {
        group.Context.ThrowIfUnusable();
        CallSignature signature = call.Describe(options);
        Blueprint blueprint;
        RankProgram? program;
        try
        {
            if (pairs is null)
            {
                CallCheck.Validate(call, group.Size);
            }

            Problem problem = call.ToProblem(options?.SharedBuffers == true ? Access.Direct : group.Engine.Access);
            bool bindsPairs = pairs is not null && call.Count > 0;
            (blueprint, program) = group.Set.Compile(problem, options, (plan, rank) =>
                bindsPairs ? Compiler.CompileClass(plan, rank, isPacked: false) : Compiler.Compile(plan, rank)
            );
        }
        catch (ArgumentException wrong)
        {
            group.Agree(signature, wrong);
            throw;
        }

        var executable = new Executable(call.Collective, program!, blueprint.Layout, call.Kernel, signature.Hash);
        SetPairs(executable, pairs, group.Size);
        return new PersistentCall(
            group,
            executable,
            blueprint.Strategy,
            signature,
            blueprint.ScratchBudget,
            call.InPlace
        );
    }

    /// <summary>
    /// Collective. Takes the program of the call's class, and the last retired plan if all ranks have it. That is quick
    /// enough for a plan that runs only once.
    /// </summary>
    public static PersistentCall Bind(Group group, in Call call, BlockSizes? pairs = null)
    {
        group.Context.ThrowIfUnusable();
        PersistentCall? spare = group.ExchangeSparePlan(null);
        bool fits = pairs is null && spare?.TryRebind(call) == true;
        if (AllHaveSame(group, fits ? spare!.ReuseKey : null))
        {
            return spare!;
        }

        spare?.Close();
        var executable = Executable.Empty(group.Layout);
        CompiledProgram compiled = group.Calls.Binder.Bind(call, executable);
        SetPairs(executable, pairs, group.Size);
        return new PersistentCall(
            group,
            executable,
            compiled.Strategy,
            call.Describe(null),
            group.Resources.Lanes.ScratchBytes,
            call.InPlace
        );
    }

    /// <summary>Collective. Takes a program that was compiled elsewhere, as the tuner's are.</summary>
    public static PersistentCall Of(Group group, Executable executable, Blueprint blueprint) =>
        new(
            group,
            executable,
            blueprint.Strategy,
            new CallSignature(executable.Collective.Name),
            blueprint.ScratchBudget,
            inPlace: false
        );

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void ThrowIfNotReady(CancellationToken cancellation = default)
    {
        if (isClosed || NonBlocking.IsInFlight || cancellation.IsCancellationRequested)
        {
            Refuse(cancellation);
        }

        Group.Context.ThrowIfUnusable();
    }

    /// <summary>The buffers as the program needs them. An all-to-all that was not planned to run in place gets a copy of its input.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Buffers Separated(Buffers buffers) =>
        needsTwoBuffers && buffers.Send == buffers.Receive ? CopyInput(buffers) : buffers;

    /// <summary>Blocks. <see cref="ThrowIfNotReady"/> comes first, as it does before starting <see cref="NonBlocking"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(Buffers buffers, CancellationToken cancellation = default)
    {
        interpreter.Run(Executable, buffers.Send, buffers.Receive, cancellation: cancellation);
        buffers.Finish();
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
        Group.Release(interpreter.Lane);
        inputCopy?.Dispose();
    }

    /// <summary>Like <see cref="Close"/>, but the group may keep the plan for its next <see cref="Bind"/>.</summary>
    public void Retire()
    {
        bool isWorthKeeping =
            !NonBlocking.IsInFlight && !Group.Context.HasFailed && interpreter.Lane.BytesPerRank <= MostSpareBytes;
        PersistentCall? unwanted = isWorthKeeping ? Group.ExchangeSparePlan(this) : this;
        unwanted?.Close();
    }

    /// <summary>Collective. One short reduction: a bit is set in both words only where keys differ, or a rank has none.</summary>
    private static bool AllHaveSame(Group group, long? key)
    {
        long* words = stackalloc long[] { key ?? -1, ~key ?? -1 };
        group.Calls.RunInPlace(
            new Call(Collective.Allreduce, sizeof(long), null)
            {
                Count = 2,
                Kernel = BuiltIn<long>.Find(Reduction.BitwiseOr),
            },
            (byte*)words
        );
        return (words[0] & words[1]) == 0;
    }

    private static void SetPairs(Executable executable, BlockSizes? pairs, int ranks)
    {
        if (pairs is not null)
        {
            executable.Sizes = pairs;
            executable.Shape = new BufferShape(pairs.End(0, ranks), pairs.End(ranks, ranks), 0, 0);
        }
    }

    /// <summary>Binds another call, and says whether its program fits the lane.</summary>
    private bool TryRebind(in Call call)
    {
        Lane lane = interpreter.Lane;
        Strategy = Group.Calls.Binder.Bind(call, Executable).Strategy;
        needsTwoBuffers = call.Collective.Flow == Flow.Transpose && !call.InPlace;
        interpreter.Admit(Executable);
        return Executable.Layout == lane.Layout && lane.Shape.Slot.Covers(Executable.Program.Slot, lane.Layout);
    }

    private Buffers CopyInput(Buffers buffers)
    {
        long bytes = Executable.Shape.SendBytes;
        if (Executable.Program.Access == Access.Direct && Group.Engine.IsProcess && Group.Size > 1)
        {
            throw new ArgumentException(
                "An all-to-all with SharedBuffers cannot run in place, because peers read the send buffer. Expected two buffers.",
                nameof(buffers)
            );
        }

        inputCopy ??= new NativeBuffer();
        Buffer.MemoryCopy(buffers.Send, inputCopy.Reserve(bytes), bytes, bytes);
        return new Buffers(inputCopy.Start, buffers.Receive);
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
                $"This {Executable.Collective.Name} is still in flight. Wait for it before running its plan again, or make a second plan."
            )
            : Group.Context.Fail(new OperationCanceledException(cancellation));
    }
}
