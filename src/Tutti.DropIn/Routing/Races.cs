using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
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
    private bool hasData;

    /// <summary>When that call began, or 0 if the C half times it.</summary>
    private long entry;

    /// <summary>Null until there has been one.</summary>
    public Standing? ShortBroadcasts { get; private set; }

    /// <summary>Follows a call of Tutti's.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void EndCall(Comm comm)
    {
        if (Unsafe.As<Races>(comm.Races) is { running: not null } races)
        {
            races.End(nanosecondsInMpi: 0);
        }
    }

    /// <summary>Follows MPI's turn, with the time that MPI took.</summary>
    public static void EndPassedCall(Comm comm, long nanoseconds) => ((Races)comm.Races!).End(nanoseconds);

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
    /// <param name="since">When the work began that it would do outside a race too, or 0 for now.</param>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Reason Choose(Standing standing, bool movesData, Datatype? type, long since)
    {
        bool isMpis = standing.IsMpis;
        if (standing.Running is Race race)
        {
            running = race;
            hasData = movesData;
            entry =
                isMpis && !FollowsRoot(standing.Kind) ? 0
                : since != 0 ? since
                : Stopwatch.GetTimestamp();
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

    private static long Nanoseconds(long timestamp) => timestamp * (1_000_000_000 / Stopwatch.Frequency);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Standing Add(CallKind kind)
    {
        var standing = new Standing(kind, comm.Group!.Layout.Nodes == 1);
        Standing?[] ofRow = standings[kind.Row] ??= new Standing[CallKind.SizeClasses];
        ofRow[kind.SizeClass] = standing;
        ShortBroadcasts ??= kind.IsShortBroadcast ? standing : null;
        return standing;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void End(long nanosecondsInMpi)
    {
        long exit = Nanoseconds(Stopwatch.GetTimestamp());
        Race race = running!;
        running = null;
        race.Add(comm, entry == 0 ? exit - nanosecondsInMpi : Nanoseconds(entry), exit, hasData);
    }

    /// <summary>Whether even MPI's calls of a kind must first hear the root's length, in the C# half.</summary>
    private bool FollowsRoot(CallKind kind) =>
        kind is { Signature.Collective: Collective.Broadcast, IsShortBroadcast: false }
        && comm.Group!.Layout.Nodes == 1;

    /// <summary>The C half would also count the calls that the profile leaves to MPI.</summary>
    private bool MayConcede(CallKind kind)
    {
        MpiWinRange[] ranges = comm.Group!.Engine.Settings.Profile.MpiWinRanges;
        bool isInProfile = Array.Exists(ranges, range => range.Collective == kind.Signature.Collective);
        return tell is null && !FollowsRoot(kind) && !isInProfile;
    }

    private void Concede(Standing standing, Datatype? type)
    {
        CallKind kind = standing.Kind;
        Concession* concession = comm.NewConcession(kind.Row);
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
