using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Groups;

/// <summary>A planned collective on a lane of its own, so that ranks may start several in any order.</summary>
internal sealed unsafe class PersistentCall
{
    private readonly Interpreter interpreter;
    private bool isClosed;

    private PersistentCall(Group group, Executable executable, Lane lane, Blueprint blueprint)
    {
        Group = group;
        Executable = executable;
        Strategy = blueprint.Strategy;
        ScratchBytes = blueprint.ScratchBytesPerRank;
        interpreter = new Interpreter(group.Context, lane);
        interpreter.Admit(executable);
        NonBlocking = new NonBlockingExecution(interpreter, executable);
    }

    public Group Group { get; }

    public Executable Executable { get; }

    public Strategy Strategy { get; }

    public long ScratchBytes { get; }

    public NonBlockingExecution NonBlocking { get; }

    /// <summary>Collective. A rank with bad arguments still takes part, so that the others hear of it and do not wait.</summary>
    public static PersistentCall Create(Group group, in Call call, PlanOptions? options, bool validates)
    {
        group.Context.ThrowIfUnusable();
        CallSignature terms = call.Describe(options);
        Executable executable;
        Blueprint blueprint;
        try
        {
            if (validates)
            {
                CallCheck.Validate(call, group.Rank, group.Size);
            }

            executable = call.Compile(group, options, terms.Hash, out blueprint);
        }
        catch (ArgumentException wrong)
        {
            Agreement.Agree(group, terms, wrong);
            throw;
        }

        return new PersistentCall(
            group,
            executable,
            Agreement.OpenLane(group, terms, blueprint.Layout, blueprint.Slot, blueprint.Depth),
            blueprint
        );
    }

    /// <summary>Collective. Takes a program that was compiled elsewhere, as the tuner's are.</summary>
    public static PersistentCall Of(Group group, Executable executable, Blueprint blueprint) =>
        new(
            group,
            executable,
            Agreement.OpenLane(
                group,
                new CallSignature(executable.Collective.Name),
                blueprint.Layout,
                blueprint.Slot,
                blueprint.Depth
            ),
            blueprint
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

    /// <summary>Blocks. <see cref="ThrowIfNotReady"/> comes first, as it does before starting the <see cref="NonBlockingExecution"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(Buffers buffers, CancellationToken cancellation = default)
    {
        interpreter.Run(Executable, buffers.Send, buffers.Receive, cancellation: cancellation);
        buffers.Finish();
    }

    /// <summary>Needs no other rank. An execution in flight cannot be completed without them, so it fails the group.</summary>
    public void Close()
    {
        if (NonBlocking.IsInFlight)
        {
            Group.Context.Progress.Abort(
                execution => execution == NonBlocking,
                name => new InvalidOperationException(
                    $"The plan was disposed while its {name} was in flight. Wait for it first."
                )
            );
        }

        isClosed = true;
        Group.Release(interpreter.Lane);
    }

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
