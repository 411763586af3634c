using System.Runtime.CompilerServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>The standings of a communicator's kinds of call.</summary>
/// <param name="comm">The communicator.</param>
/// <param name="tell">Given if there is a report, which must then see every call.</param>
internal sealed unsafe class Races(Comm comm, Action<Verdict>? tell)
{
    private readonly Standing?[]?[] standings = new Standing[Functions.Rows][];

    /// <summary>The race whose call is under way, if any.</summary>
    private Race? running;

    /// <summary>Null until there has been one.</summary>
    public Standing? ShortBroadcasts { get; private set; }

    /// <summary>Follows a call that went through <see cref="Choose"/>, unless MPI had won it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void EndCall(Comm comm)
    {
        if (Unsafe.As<Races>(comm.Races) is { running: Race race } races)
        {
            races.running = null;
            race.Leave(comm);
        }
    }

    /// <param name="row">The call's collective.</param>
    /// <param name="signature">What that does.</param>
    /// <param name="bytes">Its size, which all ranks know.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Standing Find(int row, in Signature signature, long bytes)
    {
        int sizeClass = CallKind.ClassOf(signature.Collective, bytes);
        return standings[row]?[sizeClass] ?? Add(new CallKind(row, signature, sizeClass));
    }

    /// <summary>Counts a call unless <see cref="Standing.IsTuttis"/>, and gives <see cref="Reason.None"/> if it is Tutti's all the same.</summary>
    /// <param name="standing">That of its kind.</param>
    /// <param name="movesData">Whether this rank has anything to move in it.</param>
    /// <param name="type">Its datatype, if that is known.</param>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Reason Choose(Standing standing, bool movesData, Datatype? type)
    {
        bool isMpis = standing.IsMpis;
        if (standing.Running is Race race)
        {
            running = race;
            race.Enter(movesData);
            return isMpis ? Reason.MpisTurn : Reason.None;
        }

        if (standing.Count(comm.Size) is Verdict verdict)
        {
            tell?.Invoke(verdict);
            if (verdict.MpiWins && standing.Concession is null && MayConcede(standing.Kind))
            {
                Concede(standing, type);
            }
        }

        return isMpis ? Reason.MpiWonRace : Reason.None;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Standing Add(CallKind kind)
    {
        var standing = new Standing(kind, comm.Group!.Layout.Nodes == 1);
        Standing?[] ofRow = standings[kind.Row] ??= new Standing[CallKind.SizeClasses];
        ofRow[kind.SizeClass] = standing;
        ShortBroadcasts ??= kind.IsShortBroadcast ? standing : null;
        return standing;
    }

    /// <summary>The C half would also count the calls that the profile leaves to MPI, and cannot hear the length of a root.</summary>
    private bool MayConcede(CallKind kind)
    {
        Group group = comm.Group!;
        Collective collective = kind.Signature.Collective;
        bool followsRoot = collective == Collective.Broadcast && !kind.IsShortBroadcast && group.Layout.Nodes == 1;
        MpiWinRange[] ranges = group.Engine.Settings.Profile.MpiWinRanges;
        return tell is null && !followsRoot && !Array.Exists(ranges, range => range.Collective == collective);
    }

    private void Concede(Standing standing, Datatype? type)
    {
        CallKind kind = standing.Kind;
        Concession* concession = NativeHalf.Concede(comm.Handle, comm.Size, kind.Row);
        if (concession is null)
        {
            return;
        }

        // The class of an allgatherv is that of its mean block, rounded up.
        long blocks = kind.Signature.Collective == Collective.Allgatherv ? comm.Size : 1;
        bool hasSize = kind.Signature is { Peers: Peers.None, Collective: not Collective.Barrier };
        concession->FromBytes = hasSize ? ((kind.FromBytes - 1) * blocks) + 1 : 0;
        concession->EndBytes = kind.EndBytes is long end ? ((end - 1) * blocks) + 1 : long.MaxValue;
        if (hasSize && type is { IsPredefined: true })
        {
            concession->Type = type.Handle;
            concession->TypeBytes = type.Size;
        }

        if (kind.IsShortBroadcast && comm.Group!.Layout.Nodes == 1)
        {
            concession->Skipped = comm.Group.Context.ControlLane.SkippedBy(comm.Rank);
        }

        standing.Concede(concession);
    }
}
