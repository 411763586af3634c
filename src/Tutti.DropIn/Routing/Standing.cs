using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>
/// Which side gets one kind of call on a communicator, and when that is raced again. All ranks count the same calls, so
/// they start a race, and follow its outcome, at the same one. A call never changes its own side, so that can be foreseen.
/// </summary>
/// <param name="kind">The calls.</param>
/// <param name="isOneNode">Whether the communicator lies within a node.</param>
internal sealed unsafe class Standing(CallKind kind, bool isOneNode)
{
    /// <summary>A race costs about as much as hundreds of short calls within a node, so only a kind that is used often has one.</summary>
    private long tuttisCalls =
        kind.IsLong ? 3
        : !isOneNode ? 31
        : kind.FromBytes is 0 or >= CallKind.ShortBroadcastBytes ? 512
        : 2048;

    private long mpisCalls;
    private int callsSinceVote;
    private int streak;
    private bool mpiWins;
    private Race? race;

    public CallKind Kind => kind;

    /// <summary>Whether the next call is Tutti's, outside a race.</summary>
    public bool IsTuttis => tuttisCalls > 0;

    /// <summary>Set while the two sides take turns.</summary>
    public Race? Running => race is { Vote: null } ? race : null;

    /// <summary>Whether the next call is MPI's.</summary>
    public bool IsMpis => Running?.IsMpisTurn ?? mpiWins;

    /// <summary>Set once the C half counts MPI's calls too.</summary>
    public Concession* Concession { get; private set; }

    private ref long MpisCalls => ref Concession is null ? ref mpisCalls : ref Concession->Calls;

    /// <summary>Counts a call for which <see cref="IsTuttis"/> held.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void CountTuttis() => tuttisCalls--;

    /// <summary>Counts any other call that is in no turn of a race, and gives the verdict if that has now come.</summary>
    public Verdict? Count(int ranks)
    {
        if (MpisCalls > 0)
        {
            MpisCalls--;
            return null;
        }

        if (race is null)
        {
            race = NewRace();
            return null;
        }

        // Where ranks may run ahead of each other, they ask for the outcome only when none can still be so far behind.
        int lag =
            kind.Signature.WaitsForAll ? 0
            : kind.IsLong ? 4
            : 64;
        if (callsSinceVote++ < lag)
        {
            // A test moves the vote on, and costs as much as a short call.
            _ = (kind.IsLong || callsSinceVote % 8 == 1) && race.Vote!.HasEnded();
            return null;
        }

        callsSinceVote = 0;
        if (race.Judge() is not (bool isMpiFaster, double ratio))
        {
            return null;
        }

        Settle(isMpiFaster, ratio);
        return new Verdict(kind, ranks, isMpiFaster, ratio);
    }

    public void Concede(Concession* concession)
    {
        concession->Calls = mpisCalls;
        Concession = concession;
    }

    private Race NewRace()
    {
        bool isShort = kind.FromBytes != 0 && !kind.IsLong && isOneNode;
        return new Race(
            isShort ? Race.ManyCalls : Race.FewCalls,
            kind.IsLong,
            kind.Signature.Collective.HasRoot,
            isOneNode
        );
    }

    /// <summary>Races must cost far below 1% of the time, and an outcome that holds is tested ever more rarely.</summary>
    private void Settle(bool isMpiFaster, double ratio)
    {
        const int CallsPerLostCall = 400;
        int fewestCalls = kind.IsLong ? 256 : 8192;
        streak = isMpiFaster == mpiWins ? Math.Min(streak + 1, 5) : 0;
        double lostCalls = race!.CallsOfEach * (ratio - 1);
        double calls = Math.Max(fewestCalls, CallsPerLostCall * lostCalls) * (1 << (2 * Math.Max(0, streak - 1)));
        ref long winners = ref isMpiFaster ? ref MpisCalls : ref tuttisCalls;
        winners = (long)Math.Min(calls, 1 << 30);
        mpiWins = isMpiFaster;
        race = null;
    }
}
