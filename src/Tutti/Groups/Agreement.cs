using System.Runtime.ExceptionServices;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// The one exchange that sets anything up. It shows that all ranks want the same and could do their part, so they all
/// go on or all throw, and the group stays usable.
/// </summary>
internal static class Agreement
{
    /// <summary>Throws on every rank if the terms differ, or if any rank has an error of its own.</summary>
    public static void Agree(Group group, CallSignature terms, Exception? error = null) =>
        Exchange(group, terms, error, 0, 0);

    public static Lane OpenLane(Group group, CallSignature terms, Layout layout, SlotSize slot, int depth)
    {
        Engine engine = group.Engine;
        ReadOnlySpan<int> local = layout.RanksOf(layout.NodeOf(group.Rank));
        long bytes = Lane.BytesFor(slot, local.Length, depth);
        long? handle = null;
        int tagId = 0;
        Exception? error = null;
        try
        {
            tagId = engine.Tags.Take();
            handle =
                local[0] == group.Rank
                    ? engine.Arena.Allocate(bytes, Lane.ControlBytes(local.Length, depth), local.Length)
                    : null;
        }
        catch (TuttiException shortage)
        {
            error = shortage;
        }

        try
        {
            bool mustMap = handle is long start && !engine.Arena.IsMappedByAll(start + bytes);
            Ticket[] tickets = Exchange(group, terms, error, handle ?? 0, tagId, mustMap);
            if (Array.Exists(tickets, ticket => ticket.MustMap))
            {
                Agree(group, terms, TryMap(engine.Arena, tickets[local[0]].Handle + bytes));
            }

            var lane = new Lane(
                engine,
                layout,
                group.Rank,
                slot,
                depth,
                tickets[local[0]].Handle,
                Array.ConvertAll(tickets, ticket => ticket.TagId)
            );
            group.Adopt(lane);
            return lane;
        }
        catch (Exception) when (!group.Context.HasFailed)
        {
            engine.Tags.Return(tagId);
            if (handle is long unused)
            {
                engine.Arena.Free(unused);
            }

            throw;
        }
    }

    private static ShortageException? TryMap(Arena arena, long end)
    {
        try
        {
            arena.MapThrough(end);
            return null;
        }
        catch (ShortageException shortage)
        {
            return shortage;
        }
    }

    private static Ticket[] Exchange(
        Group group,
        CallSignature terms,
        Exception? error,
        long handle,
        int tagId,
        bool mustMap = false
    )
    {
        // A cached call that grows its lane keeps its own number.
        long outer = group.Context.CurrentCall;
        group.Context.CurrentCall = outer != 0 || group.Calls is null ? outer : group.Calls.Number(signature: 1);
        try
        {
            Ticket[] tickets = group.Messenger.Allgather(
                terms.Call,
                new Ticket(terms.Hash, handle, tagId, error is not null, error is ShortageException, mustMap)
            );
            Exception? objection = Objection(group, terms, error, tickets);
            if (objection is not null)
            {
                ExceptionDispatchInfo.Throw(error ?? objection);
            }

            return tickets;
        }
        catch (TuttiException) when (error is not null)
        {
            ExceptionDispatchInfo.Throw(error);
            throw;
        }
        finally
        {
            group.Context.CurrentCall = outer;
        }
    }

    private static TuttiException? Objection(Group group, CallSignature terms, Exception? error, Ticket[] tickets)
    {
        if (Array.FindIndex(tickets, ticket => ticket.HasFailed) is int failed and >= 0)
        {
            string cause = group.Messenger.Broadcast(terms.Call, error?.Message ?? "", failed);
            string message = $"Rank {failed} could not set up {terms.Call}: {cause}";
            return tickets[failed].IsShort ? new ShortageException(message) : new PeerFailedException(message);
        }

        if (Array.FindIndex(tickets, ticket => ticket.Hash != tickets[0].Hash) is int other and >= 0)
        {
            string own = terms.ToString();
            return new TuttiException(
                $"Ranks disagree: {CallSignature.Difference(group.Messenger.Broadcast(terms.Call, own, 0), 0, group.Messenger.Broadcast(terms.Call, own, other), other)}."
            );
        }

        return null;
    }

    private readonly record struct Ticket(
        long Hash,
        long Handle,
        int TagId,
        bool HasFailed,
        bool IsShort,
        bool MustMap
    );
}
