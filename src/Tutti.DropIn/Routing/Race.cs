using Tutti.DropIn.Communicators;

namespace Tutti.DropIn.Routing;

/// <summary>
/// Tutti and MPI take turns on one kind of call, and the ranks then pool their times. What counts most is a call's net
/// time, from the last rank's entry to the last one's exit, since uneven work does not change it. Ranks with different
/// clocks are taken to leave together, which makes it the shortest time of any rank.
/// </summary>
/// <param name="callsPerTurn">The first quarter of them find the other side's caches and backlog, and are not counted.</param>
/// <param name="hasHeat">Whether the ranks also pool their times after one turn each, and stop there if a side is far ahead.</param>
/// <param name="hasRoot">Whether data flows one way, so that senders can run ahead.</param>
/// <param name="isOneNode">Whether the ranks share a clock.</param>
internal sealed class Race(int callsPerTurn, bool hasHeat, bool hasRoot, bool isOneNode)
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

    /// <summary>
    /// Within a node, timing a short call distorts it by tens of nanoseconds. And the outcome holds for longer calls too,
    /// which gain more than that. So there MPI must win by more.
    /// </summary>
    private const long HandicapNanoseconds = 100;

    /// <summary>Each call has its duration, its entry and its exit. The vote gives their maxima.</summary>
    private const int TimesPerCall = 3;

    private long[] times = new long[TimesPerCall * Turns * callsPerTurn];
    private int calls;

    public bool IsMpisTurn => IsOfMpi(calls);

    /// <summary>Set once all calls, or those of the heat, are timed.</summary>
    public Vote? Vote { get; private set; }

    /// <summary>Each side's, so far.</summary>
    public int CallsOfEach => calls / 2;

    private int AllCalls => Turns * callsPerTurn;

    /// <summary>Follows each call. A rank that had nothing to move tells nothing of the net time.</summary>
    public void Add(Comm comm, long entry, long exit, bool hasMovedData)
    {
        const long Ignored = long.MinValue / 2;
        exit += IsMpisTurn && isOneNode ? HandicapNanoseconds : 0;
        long origin = isOneNode ? 0 : exit;
        Span<long> own = times.AsSpan(TimesPerCall * calls, TimesPerCall);
        own[0] = exit - entry;
        own[1] = hasMovedData ? entry - origin : Ignored;
        own[2] = hasMovedData ? exit - origin : Ignored;
        if (++calls == AllCalls || (hasHeat && calls == TurnsOfHeat * callsPerTurn))
        {
            Vote = comm.CastVote(times);
        }
    }

    /// <summary>Waits for the vote. A tie goes to Tutti.</summary>
    /// <returns>Whether MPI wins, and how many times as long the loser takes. Null if the race must go on.</returns>
    public (bool MpiWins, double Ratio)? Judge()
    {
        long[] pooled = Vote!.Await();
        Vote = null;
        Sides net = Split(call => pooled[(TimesPerCall * call) + 2] - pooled[(TimesPerCall * call) + 1]);
        Sides slowest = Split(call => pooled[TimesPerCall * call]);
        if (calls < AllCalls)
        {
            return JudgeHeat(net, slowest);
        }

        // Net time misses a sender that is held up until its receiver comes, so the slowest ranks count too, though they also wait.
        const double Always = 0.97;
        const double Often = 0.5;
        Sides deciding = slowest.MpiShare > net.MpiShare ? slowest : net;
        bool isBehind = slowest.TuttiShare >= Always || (net.TuttiShare >= Often && slowest.MpiShare < Always);
        if (isBehind || deciding.MpiShare <= deciding.TuttiShare)
        {
            bool isInDoubt = hasRoot && slowest.TuttiShare < Clearly && net.Ratio < 2;
            return isInDoubt ? JudgeBySlowest(slowest, net.Ratio) : (false, net.Ratio);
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
    private static (bool MpiWins, double Ratio)? JudgeHeat(Sides net, Sides slowest)
    {
        const double TuttisLead = 1.15;
        const double MpisLead = 2;
        bool tuttiWins = TuttisLead * net.Tutti[^1] < net.Mpi[0] && TuttisLead * slowest.Tutti[^1] < slowest.Mpi[0];
        bool mpiWins = MpisLead * net.Mpi[^1] < net.Tutti[0] && slowest.Mpi[0] < slowest.Tutti[0];
        return tuttiWins || mpiWins ? (mpiWins, net.Ratio) : null;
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
        times = new long[TimesPerCall * AllCalls];
        hasHeat = false;
        calls = 0;
        return null;
    }

    private bool IsOfMpi(int call) => ((TurnsOfMpi >> (call / callsPerTurn)) & 1) != 0;

    private Sides Split(Func<int, long> timeOf)
    {
        List<long> tutti = [];
        List<long> mpi = [];
        for (int call = 0; call < calls; call++)
        {
            if (call % callsPerTurn >= callsPerTurn / 4)
            {
                (IsOfMpi(call) ? mpi : tutti).Add(timeOf(call));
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
