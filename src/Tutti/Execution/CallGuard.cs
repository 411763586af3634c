using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Engines.Threads;

namespace Tutti.Execution;

/// <summary>
/// Lets one call at a time into a communicator or a plan, and only from its own rank. Any other is refused before it has
/// touched anything. It costs one atomic instruction on a line that no other core holds.
/// </summary>
/// <param name="engine">The rank that owns what is guarded.</param>
/// <param name="subject">"communicator" or "plan".</param>
internal sealed class CallGuard(Engine engine, string subject)
{
    private const int Free = 0;
    private const int InCall = -1;

    /// <summary>Null under MPI, where a process has only one rank.</summary>
    private readonly ThreadEngine? rankThread = engine as ThreadEngine;

    /// <summary><see cref="Free"/>, <see cref="InCall"/>, or the id of the thread that is between the parts of a call.</summary>
    private int state;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope Enter()
    {
        if (rankThread is not null && rankThread.ThreadId != Environment.CurrentManagedThreadId)
        {
            rankThread.AdmitOtherThread(subject);
        }

        return EnterFromAnyRank();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope EnterFromAnyRank()
    {
        int before = Interlocked.CompareExchange(ref state, InCall, Free);
        if (before != Free)
        {
            EnterPart(before);
        }

        return new Scope(this, before);
    }

    /// <summary>For a call that is made of other calls: only this thread may enter until the scope ends.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Scope Hold()
    {
        Scope scope = Enter();
        state = Environment.CurrentManagedThreadId;
        return scope;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void EnterPart(int holder)
    {
        if (holder != Environment.CurrentManagedThreadId)
        {
            engine.HasRefusedCall = true;
            throw new InvalidOperationException(
                $"Rank {engine.Rank} is already in a call on this {subject}. One thread at a time may use it: "
                    + "take turns, or give each thread its own from Communicator.Duplicate."
            );
        }

        state = InCall;
    }

    internal readonly ref struct Scope(CallGuard guard, int before)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Dispose() => Volatile.Write(ref guard.state, before);
    }
}
