using System.Runtime.CompilerServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>
/// Broadcasts. Programs post more room than the root fills, which Open MPI forgives, or less, after which MPICH goes on. So
/// within a node the root's length decides everything: the others read it from its first flag, which they await anyway.
/// </summary>
internal sealed unsafe partial class BlockingCalls
{
    /// <summary>It depends on the broadcasts that have been skipped, so that no later one is taken for one of those.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long SignatureOf(Group group, in CallForm form, int root, long bytes)
    {
        long skipped = *group.Context.ControlLane.SkippedBy(group.Rank);
        return form.SignatureOf(root, bytes) ^ (((skipped + 1) * 0x61c887) & CallForm.HashMask);
    }

    /// <summary>Waits until the root has signalled in this broadcast, or has left it to MPI.</summary>
    private static bool HasSkipped(Group group, int root)
    {
        long expected = SignatureOf(group, new CallForm(Collective.Broadcast, kernel: null), root, bytes: 0);
        bool hasSignalled =
            group.Queue.PeekSignatureUnlessSkipped(root) is long seen && ((seen ^ expected) & CallForm.HashMask) == 0;
        return !hasSignalled && group.Context.ControlLane.HasSkippedMore(root);
    }

    /// <summary>Settles the calls that need no form. ScaLAPACK makes a datatype for each, and resolving that costs more than a short call.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Reason? TrySettleBroadcast(Comm comm, in Arguments given)
    {
        if (comm.Size == 1)
        {
            return given.Root == 0 ? CountAlone(comm, given.Row) : null;
        }

        return Unsafe.As<Races>(comm.Races)?.ShortBroadcasts is { IsTuttis: false, IsMpis: true } standing
            ? PassIfShort(comm, standing, given)
            : null;
    }

    /// <summary>No rank waits for the root's length, unless it has room for a long broadcast.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private Reason? PassIfShort(Comm comm, Standing standing, in Arguments given)
    {
        long bytes = reader.BytesOf(given.Send);
        Group group = comm.Group!;
        if (bytes == 0 || (uint)given.Root >= (uint)comm.Size)
        {
            return null;
        }

        bool isOneNode = group.Layout.Nodes == 1;
        bool asksRoot = isOneNode && comm.Rank != given.Root;
        if (bytes >= CallKind.ShortBroadcastBytes && !(asksRoot && HasSkipped(group, given.Root)))
        {
            return null;
        }

        if (isOneNode)
        {
            long* skipped = group.Context.ControlLane.SkippedBy(comm.Rank);
            Volatile.Write(ref *skipped, *skipped + 1);
        }

        // The signature of a call that is still bound is out of date now.
        if (HasOwnCall(comm, given.Row, out BlockingCall? call))
        {
            call.Forget();
        }

        return Unsafe
            .As<Races>(comm.Races)!
            .Choose(standing, movesData: true, reader.FindIfKnown(given.Send), since: 0);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Reason RunBroadcast(Comm comm, Group group, Form form, in Arguments given, BlockingCall call)
    {
        // All is made ready for this rank's own length while the root is on its way.
        int root = given.Root;
        call.Bind(form, group, root);
        call.Signature = SignatureOf(group, form.Core, root, call.Count);
        call.Leader = comm.Rank == root ? CallQueue.NoLeader : root;

        // Unless short ones are Tutti's, the root may skip the next broadcast and never signal.
        Standing? standing = FindStanding(comm, form, call);
        Standing? shortOnes = Unsafe.As<Races>(comm.Races)?.ShortBroadcasts;
        if (standing == shortOnes || shortOnes is not { IsTuttis: false })
        {
            call.Keep(comm, form, group.Queue, given);
        }

        call.BeginWaiting();
        bool isOurs = !form.IsInProfile && standing is not { IsTuttis: false, IsMpis: true };
        if (!isOurs || call.Staging is not null || !group.Queue.TryRun(call, call.Leader))
        {
            return FollowRoot(comm, group, form, root, call);
        }

        call.Unbind();
        _ = Count(comm, standing, form, call);
        Races.EndCall(comm);
        return Reason.None;
    }

    /// <summary>Routes a bound broadcast by the root's length.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private Reason FollowRoot(Comm comm, Group group, Form form, int root, BlockingCall call)
    {
        long room = call.Count;
        long expected = call.Signature & CallForm.HashMask;
        if (comm.Rank != root)
        {
            long signature = group.Queue.PeekSignature(root);
            bool isBroadcast = ((signature ^ expected) & CallForm.HashMask) == 0;
            call.BlockBytes = isBroadcast ? signature >>> CallForm.HashBits : room;
        }

        Reason reason = Route(comm, group, form, call);
        if (reason != Reason.None)
        {
            AnnounceLength(group, form, root, call);
            return reason;
        }

        if (call.BlockBytes != room)
        {
            call.Forget();
            call.Rebind(form, group, root);
        }

        call.Signature = expected | (call.BlockBytes << CallForm.HashBits);
        try
        {
            RunBound(group, call);
        }
        catch (ShortageException)
        {
            AnnounceLength(group, form, root, call);
            throw;
        }

        Races.EndCall(comm);
        return call.BlockBytes <= room ? Reason.None : throw abi.Truncated(root, comm.Rank, room);
    }

    /// <summary>Stands in for a broadcast that goes to MPI, with the flag that the others wait for.</summary>
    private static void AnnounceLength(Group group, Form form, int root, BlockingCall call)
    {
        byte unread = 0;
        call.Forget();
        call.Unbind();
        group.Binder.Bind(form.Core, root, count: 1, call);
        call.Signature = SignatureOf(group, form.Core, root, call.BlockBytes);
        call.Buffers = new Buffers(&unread, &unread);
        group.Queue.Run(call);
    }
}
