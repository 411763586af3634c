using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;
using Tutti.Execution;
using Tutti.Execution.Pairs;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>Runs a blocking collective, or leaves it to MPI. Each choice rests only on what all its ranks know alike.</summary>
internal sealed unsafe partial class BlockingCalls(
    Abi abi,
    CallReader reader,
    GroupOpener opener,
    Action<Verdict>? tell
)
{
    /// <summary>Many communicators see only so many short calls, which are over before opening a group has paid.</summary>
    private const int EarlyCalls = 2;
    private const long LongestEarlyBytes = 1 << 10;

    /// <summary>A bound call has room for a block of each rank, so larger communicators share their thread's.</summary>
    private const int MostRanksWithOwnCall = 256;

    [ThreadStatic]
    private static BlockingCall? callOfThread;

    private readonly bool checks = opener.World.Group!.Engine.Settings.Check;
    private readonly bool adapts =
        opener.World.Group!.Engine.Settings is { Adapt: true, Check: false } && Pmpi.Iallreduce.Exists;

    /// <summary>Runs a call again if it is still bound and needs no new decision. That allocates nothing, and computes only its reduction.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRepeat(Comm comm, in Arguments given, bool hasTraps)
    {
        if (
            !HasOwnCall(comm, given.Row, out BlockingCall? call)
            || !call.IsBoundTo(given)
            || (hasTraps && !call.Queue!.IsWithinNode)
            || !call.TryRunAgain()
        )
        {
            return false;
        }

        ThrowIfTruncated(comm, call);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Reason Run(Comm comm, in Arguments given)
    {
        if (reader.IsBroadcast(given) && TrySettleBroadcast(comm, given) is Reason settled)
        {
            return settled;
        }

        BlockingCall call = HasOwnCall(comm, given.Row, out BlockingCall? own) ? own : CallFor(comm, given.Row);
        call.BeginAnew(given);
        if (Read(comm, given, call, out Form form) is Reason ended)
        {
            return ended;
        }

        if (comm.Size == 1 && form.Signature.Peers == Peers.None)
        {
            RunAlone(form, call);
            bool suitsMpi = !form.HasGaps && (form.Core.Description.IsVector || abi.Vendor.PlacesLoneBlocksRight);
            return suitsMpi ? CountAlone(comm, given.Row) : Reason.None;
        }

        Group group = comm.Group!;
        return form.Core.Collective == Collective.Broadcast && group.Queue.IsWithinNode && !checks
            ? RunBroadcast(comm, group, form, given, call)
            : RouteAndRun(comm, group, form, given, call);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool HasOwnCall(Comm comm, int row, [NotNullWhen(true)] out BlockingCall? call)
    {
        BoundCall?[] calls = comm.BlockingCalls;
        call = null;
        return (uint)row < (uint)calls.Length && (call = Unsafe.As<BlockingCall>(calls[row])) is not null;
    }

    /// <summary>A new communicator borrows its thread's call too, so that one with a short life allocates little.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private BlockingCall CallFor(Comm comm, int row)
    {
        if (comm.Size > MostRanksWithOwnCall || comm.Group is null || checks)
        {
            return callOfThread ??= new BlockingCall(isShared: true, abi.InPlace);
        }

        var own = new BlockingCall(isShared: false, abi.InPlace);
        comm.BlockingCalls = comm.BlockingCalls is [] ? new BoundCall[Functions.Rows] : comm.BlockingCalls;
        comm.BlockingCalls[row] = own;
        return own;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void RunAlone(Form form, BlockingCall call)
    {
        if (
            call.Placement is Placement.Apart or Placement.OverInput
            && !form.Key.IsInPlace
            && form.Core.Collective != Collective.ExclusiveScan
        )
        {
            long offset = form.Core.Collective == Collective.Allgatherv ? call.Sizes.Offsets[0] : 0;
            var send = new UserBuffer(call.Send, form.HasGaps ? form.SendType!.Map : null);
            send.CopyTo(
                0,
                new UserBuffer(call.Receive, form.HasGaps ? form.ReceiveType!.Map : null),
                offset,
                call.BlockBytes
            );
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void RunBound(Group group, MpiCall call)
    {
        call.Staging?.Fill();
        group.Queue.Run(call);
        call.Staging?.Deliver();
        call.Unbind();
    }

    /// <summary>Counts a call in its standing, and gives <see cref="Reason.None"/> if it is Tutti's.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Reason Count(Comm comm, Standing? standing, Form form, BlockingCall call)
    {
        if (standing is not { IsTuttis: false })
        {
            standing?.CountTuttis();
            return Reason.None;
        }

        bool movesData = call.BlockBytes > 0 || !call.Pairs.Sends.IsEmpty || !call.Pairs.Receives.IsEmpty;
        return ((Races)comm.Races!).Choose(standing, movesData, form.ReceiveType ?? form.SendType, call.Entry);
    }

    /// <summary>Sizes of exchanges between pairs are not common knowledge, so only a range of all sizes holds for them.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool ProfileSaysMpi(Group group, Form form, MpiCall call)
    {
        Profile profile = group.Engine.Settings.Profile;
        Collective collective = form.Core.Collective;
        return form.Signature.Peers == Peers.None
            ? profile.MpiWins(collective, collective == Collective.Barrier ? 0 : call.BlockBytes, group.Layout)
            : profile.MpiWins(collective, 0, group.Layout) && profile.MpiWins(collective, int.MaxValue, group.Layout);
    }

    /// <summary>Reads the call, and opens the group if it needs one. Gives null unless that settles the call.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Reason? Read(Comm comm, in Arguments given, MpiCall call, out Form form)
    {
        call.Unbind();
        Reason reason = reader.Read(comm, given, call, out form);
        bool hasProgram = form.Signature.Peers == Peers.None;
        if (reason != Reason.None || (hasProgram && call.BlockBytes == 0))
        {
            return reason;
        }

        reason = comm.Group is not null || (hasProgram && comm.Size == 1) ? Reason.None : Open(comm, form, call);
        return reason == Reason.None ? null : reason;
    }

    /// <summary>A broadcast's ranks may know different lengths, so its length must not decide here.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private Reason Open(Comm comm, Form form, MpiCall call)
    {
        bool isShort = call.BlockBytes is > 0 and <= LongestEarlyBytes && form.Core.Collective != Collective.Broadcast;
        if (isShort && comm.Size <= form.ExactRanks && comm.EarlyCalls < EarlyCalls && !checks)
        {
            comm.EarlyCalls++;
            return Reason.NewCommunicator;
        }

        return opener.Open(comm, mayWait: form.Signature.WaitsForAll || checks);
    }

    /// <summary>On one rank MPI is done in less time than it takes to enter the C# half, so it soon gets the calls.</summary>
    private Reason CountAlone(Comm comm, int row)
    {
        const int CallsBeforeConceding = 16;
        if (tell is null && ++comm.LoneCalls > CallsBeforeConceding)
        {
            comm.ConcedeAll(row);
        }

        return Reason.None;
    }

    /// <summary>Reductions stay out of races, so that their bits never depend on timing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Standing? FindStanding(Comm comm, Form form, BlockingCall call)
    {
        bool isRaced =
            adapts
            && form.Key.Op == 0
            && comm.Size > 1
            && !(form.Signature is { Peers: Peers.Neighbors, Send: not Spread.Whole } && comm.Topology!.MayRepeat);
        Standing? standing = isRaced
            ? Unsafe.As<Races>(comm.Races ??= new Races(comm, tell)).Find(form.Key.Row, form.Signature, call.BlockBytes)
            : null;
        BoundCall.Assign(ref call.Standing, standing);
        return standing;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Reason Route(Comm comm, Group group, Form form, BlockingCall call) =>
        form.IsInProfile && ProfileSaysMpi(group, form, call)
            ? Reason.ProfileSaysMpi
            : Count(comm, FindStanding(comm, form, call), form, call);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Reason RouteAndRun(Comm comm, Group group, Form form, in Arguments given, BlockingCall call)
    {
        Reason reason = Route(comm, group, form, call);
        if (reason != Reason.None)
        {
            return reason;
        }

        if (checks)
        {
            CallChecks.Compare(abi, group, form, given.Root, call);
        }

        bool spansNodes = group.Layout.Nodes > 1;
        if (form.Signature.Peers != Peers.None || (spansNodes && reader.TryReadAsPairs(comm, form, given, call)))
        {
            // Between nodes an exchange may be bound in another way each time.
            if (!spansNodes)
            {
                call.Keep(comm, form, group.Queue, given);
            }

            RunPairs(comm, group, form, call);
            return Reason.None;
        }

        if (spansNodes && SkewedGathers.IsNew(comm, form, call))
        {
            Races.EndCall(comm);
            return Reason.NewSkewedCounts;
        }

        call.Bind(form, group, given.Root);
        call.Keep(comm, form, group.Queue, given);
        if (
            group.Queue.Confirm is not null
            && !form.Signature.WaitsForAll
            && call.BlockBytes < CallReader.LongBytes
            && group.Queue.NeedsMemory(call)
        )
        {
            reason = Reason.SetUpWouldWait;
        }
        else
        {
            RunBound(group, call);
        }

        Races.EndCall(comm);
        return reason;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void RunPairs(Comm comm, Group group, Form form, MpiCall call)
    {
        if (form.Signature.Peers == Peers.All && PairSummary.CanMerge(group.Layout))
        {
            DenseExchanges.MergeIfWorthIt(comm, group, call);
        }

        RunBound(group, call);
        Races.EndCall(comm);
        ThrowIfTruncated(comm, call);
    }

    /// <summary>A block that is too long is MPI's truncation, and one that is too short is no error in MPI.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void ThrowIfTruncated(Comm comm, MpiCall call)
    {
        if (call.Program is null && call.Pairs.Mismatch is PairMismatch { IsTruncation: true } wrong)
        {
            throw abi.Truncated(wrong.Peer, comm.Rank, wrong.ExpectedBytes);
        }
    }
}
