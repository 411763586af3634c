using System.Runtime.CompilerServices;
using Tutti.DropIn.Handles;
using Tutti.DropIn.Native;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>Takes a collective call, or leaves it to MPI.</summary>
internal static class Dispatcher
{
    /// <summary>If the call is ours, does it and gives its error code. It never throws.</summary>
    public static bool Takes(in Arguments given, out int code)
    {
        code = 0;
        if (Session.Current is not Session session)
        {
            return false;
        }

        try
        {
            Reason reason = Dispatch(session, given);
            session.Report?.Count(given.Function, reason);
            return reason == Reason.None;
        }
        catch (Exception failure)
        {
            session.Report?.Count(given.Function, Reason.None);
            code = session.Raise(given.Comm, Functions.Name(given.Function), failure);
            return true;
        }
    }

    /// <summary>Like <see cref="Takes"/>, for arguments whose counts and displacements are arrays of 64-bit integers.</summary>
    public static unsafe bool TakesLarge(Arguments given, out int code)
    {
        Comm? comm = Session.Current?.Comms.FindQuietly(given.Comm);

        // Away from the root, the arrays of a gather or a scatter may hold anything.
        int size = comm is null || (given.Collective.OnlyRootHoldsAll && comm.Rank != given.Root) ? 0 : comm.Size;
        Span<int> narrow = size <= 256 ? stackalloc int[2 * size] : new int[2 * size];
        long* counts = (long*)given.Counts;
        long* displacements = (long*)given.Displacements;
        for (int rank = 0; rank < size && counts is not null; rank++)
        {
            given.HasHugeCount |= counts[rank] > int.MaxValue;
            long displacement = displacements is null ? 0 : displacements[rank];
            narrow[rank] = (int)Math.Clamp(counts[rank], -1, int.MaxValue);
            narrow[size + rank] = (int)displacement;
            given.LongDisplacements = displacement == (int)displacement ? given.LongDisplacements : displacements;
        }

        fixed (int* numbers = narrow)
        {
            given.Counts = counts is null ? null : numbers;
            given.Displacements = displacements is null ? null : numbers + size;
            return Takes(given, out code);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Reason Dispatch(Session session, in Arguments given)
    {
        if ((session.Survey.Refused & (1 << given.Function)) != 0)
        {
            return session.Survey.Refusal;
        }

        Comm? comm = session.Comms.Find(given.Comm);
        if (comm is not { Refusal: Reason.None })
        {
            return comm?.Refusal ?? Reason.InvalidArgument;
        }

        if (given.Request != 0)
        {
            return session.Requests.Create(comm, given);
        }

        // Telling the others would add a broadcast to every call, to a collective that is no more than one message a rank.
        if (given.Collective is Collective.Gatherv or Collective.Scatterv)
        {
            return Reason.OnlyRootKnowsCounts;
        }

        // A reduction is taken from its first call on, so that it always rounds alike.
        if (
            given.Collective
                is Collective.Allgatherv
                    or Collective.Allgather
                    or Collective.Broadcast
                    or Collective.Gather
                    or Collective.Scatter
            && !session.Checks
            && comm.Sightings.IsNew(session.Types, comm, given)
        )
        {
            return Reason.NewShape;
        }

        if (comm.Shortcuts.Find(given) is not Shortcuts.Shortcut shortcut)
        {
            return Examine(session, comm, given);
        }

        comm.Group!.Calls.Run(shortcut.Entry, shortcut.Locate(given));
        return Reason.None;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static Reason Examine(Session session, Comm comm, in Arguments given)
    {
        Operands operands = default;
        Reason reason = operands.Resolve(session, comm, given);
        if (reason != Reason.None || operands.IsEmpty)
        {
            return reason;
        }

        if ((comm.Group ?? comm.Open(session.Engine, session.Progress)) is not Group group)
        {
            return comm.Refusal;
        }

        CachedCalls calls = group.Calls;
        CachedCalls.Entry entry = calls.Find(operands.Call) ?? Compile(calls, operands.Call);
        comm.Shortcuts.Remember(given, operands, entry);
        if (operands.IsStaged)
        {
            RunStaged(calls, entry, operands);
        }
        else
        {
            calls.Run(
                entry,
                Operands.Locate(entry.Executable, operands.Placement, operands.Send.Address, operands.Receive.Address)
            );
        }

        return Reason.None;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static CachedCalls.Entry Compile(CachedCalls calls, in Call call)
    {
        using var defaults = new DefaultFloatingPoint();
        return calls.Add(call);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void RunStaged(CachedCalls calls, CachedCalls.Entry entry, in Operands operands)
    {
        using var staging = new Staging(operands);
        calls.Run(entry, staging.Fill(entry.Executable));
        staging.Deliver();
    }
}
