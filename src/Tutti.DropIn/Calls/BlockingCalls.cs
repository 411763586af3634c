using System.Runtime.CompilerServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Reductions;
using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>Runs a blocking collective.</summary>
internal sealed unsafe class BlockingCalls(Abi abi, Resolver resolver, RankResources resources)
{
    private readonly ConditionalWeakTable<Kernel, ModeKernel> inOtherMode = [];
    private readonly bool mpiWinsSomewhere =
        resources.Engine.Settings is { Profile.MpiWinRanges.Length: > 0, Options.Reproducible: not true };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Reason Run(Comm comm, in Arguments given) =>
        comm.RecentCalls?[RecentCall.SlotOf(given)] is RecentCall recent && recent.TryRun(given)
            ? Reason.None
            : ResolveAndRun(comm, given);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Reason ResolveAndRun(Comm comm, in Arguments given)
    {
        // Telling the others would add a broadcast to a collective that is no more than one message a rank.
        if (given.Collective is Collective.Gatherv or Collective.Scatterv)
        {
            return Reason.OnlyRootKnowsCounts;
        }

        Operands operands = default;
        Reason reason = resolver.Resolve(comm, given, ref operands);
        if (reason != Reason.None || operands.IsEmpty || (comm.Size == 1 && HasResultAlready(given, operands)))
        {
            return reason;
        }

        if (given.Mode != 0 && operands.Call.Kernel is Kernel kernel)
        {
            operands.UseKernel(InMode(kernel, given.Mode));
        }

        Group group = comm.Open(resources);
        if (given.Collective == Collective.Alltoallv)
        {
            RunPairs(comm, group, operands);
            return Reason.None;
        }

        if (mpiWinsSomewhere && IsFasterInMpi(group, operands.Call))
        {
            return Reason.MpiIsFaster;
        }

        if (operands.IsStaged)
        {
            RunStaged(group, operands);
        }
        else
        {
            Run(group, operands, (byte*)operands.Send.Data, (byte*)operands.Receive.Data);
            if (!mpiWinsSomewhere && !group.Calls.Checks)
            {
                Remember(comm, group, given, operands);
            }
        }

        return Reason.None;
    }

    /// <summary>Whether a rank that is alone has nothing to do. Programs make many such calls, which then need no lane.</summary>
    private static bool HasResultAlready(in Arguments given, in Operands operands) =>
        given.Collective == Collective.Barrier || operands is { Placement: not Placement.Apart, IsStaged: false };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Run(Group group, in Operands operands, byte* send, byte* receive)
    {
        if (operands.Placement == Placement.Apart)
        {
            group.Calls.Run(operands.Call, send, receive);
        }
        else
        {
            group.Calls.RunInPlace(operands.Call, operands.Placement == Placement.InSend ? send : receive);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Remember(Comm comm, Group group, in Arguments given, in Operands operands)
    {
        comm.CountResolvedCall();
        if (comm.RecentCalls is { } calls && RecentCall.Suits(given, operands, abi.InPlace))
        {
            int slot = RecentCall.SlotOf(given);
            RecentCall recent = calls[slot] as RecentCall ?? new RecentCall(comm, group.Calls, abi.InPlace);
            recent.Remember(given, operands);
            calls[slot] = recent;
        }
    }

    /// <summary>Whether <c>tutti tune</c> found that. It goes by what all ranks know alike.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool IsFasterInMpi(Group group, in Call call)
    {
        // A broadcast's receivers may expect more than the root has, and must still decide alike.
        if (call.Collective == Collective.Broadcast && group.Layout.Nodes == 1)
        {
            return false;
        }

        long total = 0;
        foreach (int count in call.Counts)
        {
            total += count;
        }

        long blockBytes = call.Collective.HasCounts
            ? total * call.ElementBytes / group.Size
            : call.Count * call.ElementBytes;
        return group.Engine.Settings.Profile.MpiWins(
            call.Collective,
            call.Collective == Collective.Barrier ? 0 : blockBytes,
            group.Layout
        );
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void RunPairs(Comm comm, Group group, in Operands operands)
    {
        using var staging = new Staging(operands);
        staging.Fill();
        comm.Pairs.CopyTo(group.Pairs.Sizes);
        try
        {
            group.Pairs.Run(staging.Send, staging.Receive, operands.Call.InPlace, type: null, elementBytes: 1);
        }
        catch (TuttiException mismatch) when (mismatch is not ShortageException && !group.Context.HasFailed)
        {
            throw new MpiException(abi.ErrorTruncate, mismatch.Message);
        }

        staging.Deliver();
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void RunStaged(Group group, in Operands operands)
    {
        using var staging = new Staging(operands);
        staging.Fill();
        Run(group, operands, staging.Send, staging.Receive);
        staging.Deliver();
    }

    /// <summary>Threads share these kernels, so the mode of one never changes.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private ModeKernel InMode(Kernel kernel, ulong mode)
    {
        if (!inOtherMode.TryGetValue(kernel, out ModeKernel? known) || known.Mode != mode)
        {
            known = new ModeKernel(kernel) { Mode = mode };
            inOtherMode.AddOrUpdate(kernel, known);
        }

        return known;
    }
}
