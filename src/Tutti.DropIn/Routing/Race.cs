using Tutti.DropIn.Communicators;

namespace Tutti.DropIn.Routing;

/// <summary>
/// Tutti and MPI take turns on one kind of call, and the ranks then pool their times. The rank that comes last to a call
/// waits for no one, so the shortest time of any rank is about the call's net time, however uneven the work is.
/// </summary>
/// <param name="callsPerTurn">The first quarter of them find the other side's caches and backlog, and are not counted.</param>
/// <param name="hasHeat">Whether the ranks also pool their times after one turn each, and stop there if a side is far ahead.</param>
/// <param name="hasRoot">Whether data flows one way, so that senders can run ahead.</param>
/// <param name="handicapNanoseconds">What is added to each time of MPI's.</param>
internal sealed class Race(int callsPerTurn, bool hasHeat, bool hasRoot, long handicapNanoseconds)
{
    public const int FewCalls = 4;

    /// <summary>For calls so short that noise hides a difference in a few of them.</summary>
    public const int ManyCalls = 32;

    /// <summary>Chance gives one side such a share of few calls in about one race of a hundred.</summary>
    private const double Clearly = 0.81;

    private const int Turns = 6;
    private const int TurnsOfHeat = 2;

    /// <summary>A bit for each turn that is MPI's. The order has no short period, which a program's might match.</summary>
    private const int TurnsOfMpi = 0b100110;

    /// <summary>For each call its time, and then for each its negative: the maxima give the longest and the shortest.</summary>
    private long[] times = new long[2 * Turns * callsPerTurn];
    private int calls;

    public bool IsMpisTurn => IsOfMpi(calls);

    /// <summary>Set once all calls, or those of the heat, are timed.</summary>
    public Vote? Vote { get; private set; }

    /// <summary>Each side's, so far.</summary>
    public int CallsOfEach => calls / 2;

    private int AllCalls => Turns * callsPerTurn;

    /// <summary>Follows each call. A rank that had nothing to move tells nothing of the net time.</summary>
    public void Add(Comm comm, long nanoseconds, bool hasMovedData)
    {
        nanoseconds += IsMpisTurn ? handicapNanoseconds : 0;
        times[calls] = nanoseconds;
        times[AllCalls + calls] = hasMovedData ? -nanoseconds : -int.MaxValue;
        if (++calls == AllCalls || (hasHeat && calls == TurnsOfHeat * callsPerTurn))
        {
            Vote = comm.CastVote(times);
        }
    }

    /// <summary>Waits for the vote. A tie goes to Tutti.</summary>
    /// <returns>Whether MPI wins, and how many times as long the loser takes. Null if the race must go on.</returns>
    public (bool MpiWins, double Ratio)? Judge()
    {
        ReadOnlySpan<long> pooled = Vote!.Await();
        Vote = null;
        Sides fastest = Split(pooled.Slice(AllCalls, calls), sign: -1);
        Sides slowest = Split(pooled[..calls], sign: 1);
        if (calls < AllCalls)
        {
            return JudgeHeat(fastest, slowest);
        }

        // A root may leave early while its data is slow to arrive, so the slowest ranks count too, though they also wait.
        const double Always = 0.97;
        const double Often = 0.5;
        Sides deciding = slowest.MpiShare > fastest.MpiShare ? slowest : fastest;
        bool isBehind = slowest.TuttiShare >= Always || (fastest.TuttiShare >= Often && slowest.MpiShare < Always);
        if (isBehind || deciding.MpiShare <= deciding.TuttiShare)
        {
            bool isInDoubt = hasRoot && slowest.TuttiShare < Clearly && fastest.Ratio < 2;
            return isInDoubt ? JudgeBySlowest(slowest, fastest.Ratio) : (false, fastest.Ratio);
        }

        if (callsPerTurn == FewCalls && deciding.MpiShare < Clearly)
        {
            return Lengthen();
        }

        // Among many calls, a lead that chance can give shows that the choice matters little.
        const double LeastLead = 0.15;
        return (deciding.MpiShare - deciding.TuttiShare >= LeastLead, deciding.Ratio);
    }

    /// <summary>One side must be far ahead in every pair of calls, and MPI further. Tutti's senders may only be filling its slots.</summary>
    private static (bool MpiWins, double Ratio)? JudgeHeat(Sides fastest, Sides slowest)
    {
        const double TuttisLead = 1.15;
        const double MpisLead = 2;
        bool tuttiWins =
            TuttisLead * fastest.Tutti[^1] < fastest.Mpi[0] && TuttisLead * slowest.Tutti[^1] < slowest.Mpi[0];
        bool mpiWins = MpisLead * fastest.Mpi[^1] < fastest.Tutti[0] && slowest.Mpi[0] < slowest.Tutti[0];
        return tuttiWins || mpiWins ? (mpiWins, fastest.Ratio) : null;
    }

    /// <summary>The share of all pairs of calls in which one side is faster by more than 3%.</summary>
    private static double Wins(long[] side, long[] other)
    {
        int wins = 0;
        int unbeaten = 0;
        foreach (long own in side)
        {
            while (unbeaten < other.Length && other[unbeaten] <= own + (own / 32))
            {
                unbeaten++;
            }

            wins += other.Length - unbeaten;
        }

        return (double)wins / (side.Length * other.Length);
    }

    /// <summary>Senders that only fill buffers look fast, and the pace that their receivers can keep shows only in long turns.</summary>
    private (bool MpiWins, double Ratio)? JudgeBySlowest(Sides slowest, double tuttisRatio)
    {
        const double LeastLead = 0.3;
        if (callsPerTurn == FewCalls)
        {
            return Lengthen();
        }

        return slowest.MpiShare - slowest.TuttiShare >= LeastLead ? (true, slowest.Ratio) : (false, tuttisRatio);
    }

    /// <summary>The two are close, so longer turns cost little and will tell. There is no outcome yet.</summary>
    private (bool MpiWins, double Ratio)? Lengthen()
    {
        callsPerTurn = ManyCalls;
        times = new long[2 * AllCalls];
        hasHeat = false;
        calls = 0;
        return null;
    }

    private bool IsOfMpi(int call) => ((TurnsOfMpi >> (call / callsPerTurn)) & 1) != 0;

    private Sides Split(ReadOnlySpan<long> each, int sign)
    {
        List<long> tutti = [];
        List<long> mpi = [];
        for (int call = 0; call < each.Length; call++)
        {
            if (call % callsPerTurn >= callsPerTurn / 4)
            {
                (IsOfMpi(call) ? mpi : tutti).Add(sign * each[call]);
            }
        }

        tutti.Sort();
        mpi.Sort();
        return new Sides([.. tutti], [.. mpi]);
    }

    /// <summary>The times that count, in ascending order.</summary>
    private readonly record struct Sides(long[] Tutti, long[] Mpi)
    {
        public double TuttiShare => Wins(Tutti, Mpi);

        public double MpiShare => Wins(Mpi, Tutti);

        public double Ratio
        {
            get
            {
                double ratio = (double)Math.Max(1, Tutti[Tutti.Length / 2]) / Math.Max(1, Mpi[Mpi.Length / 2]);
                return Math.Max(ratio, 1 / ratio);
            }
        }
    }
}
