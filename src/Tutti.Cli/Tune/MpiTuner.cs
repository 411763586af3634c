using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Cli.Bench;
using Tutti.Cli.Frame;
using Tutti.Engines.Mpi;
using Tutti.Model;

namespace Tutti.Cli.Tune;

/// <summary>Times MPI's own collectives against Tutti's, to find the calls that the drop-in should leave to MPI.</summary>
/// <param name="world">All ranks.</param>
/// <param name="mpi">The same ranks in MPI, or null if there is nothing to compare with.</param>
internal sealed class MpiTuner(Communicator world, MpiComm? mpi)
{
    /// <summary>MPI wins clearly if it takes at most this share of Tutti's time, in each of two pairs of trials.</summary>
    private const double ClearWin = 0.85;

    private const long MostBufferBytes = 16 << 20;

    private static readonly long[] Sizes = [8, 128, 2 << 10, 32 << 10, 512 << 10];

    /// <summary>Those whose size every rank knows, so that all ranks decide alike.</summary>
    private static readonly Collective[] Collectives =
    [
        Collective.Barrier,
        Collective.Allreduce,
        Collective.Broadcast,
        Collective.Reduce,
        Collective.Allgather,
        Collective.Allgatherv,
        Collective.ReduceScatterBlock,
        Collective.ReduceScatter,
        Collective.Gather,
        Collective.Scatter,
        Collective.Alltoall,
        Collective.Scan,
        Collective.ExclusiveScan,
    ];

    public int Races => mpi is null ? 0 : Collectives.Sum(collective => SizesOf(collective).Length);

    /// <summary>Joins the sizes at which MPI won. A range reaches half way, in ratio, to a size at which it lost.</summary>
    public static List<(long From, long To)> Ranges(long[] sizes, bool[] wins)
    {
        var ranges = new List<(long From, long To)>();
        long from = 0;
        for (int index = 0; index < sizes.Length; index++)
        {
            bool isLast = index == sizes.Length - 1;
            long to = isLast ? sizes[index] : (long)Math.Sqrt((double)sizes[index] * sizes[index + 1]);
            if (!wins[index])
            {
                from = to + 1;
            }
            else if (isLast || !wins[index + 1])
            {
                ranges.Add((from, to));
            }
        }

        return ranges;
    }

    /// <summary>Collective. Tutti plans with the profile that was just measured.</summary>
    public MpiWinRange[] Measure(TrialTimer timer, Profile profile)
    {
        if (mpi is not MpiComm comm)
        {
            return [];
        }

        float[] send = PlanTrial.Buffer(MostBufferBytes);
        float[] receive = PlanTrial.Buffer(MostBufferBytes);
        using var cores = new CoreWatch(world, patience: TimeSpan.Zero);
        var found = new List<MpiWinRange>();
        foreach (Collective collective in Collectives)
        {
            timer.Announce($"MPI's own {collective.Name}");
            long[] sizes = SizesOf(collective);
            foreach (
                (long from, long to) in Ranges(sizes, Array.ConvertAll(sizes, bytes => MpiWins(collective, bytes)))
            )
            {
                found.Add(new MpiWinRange(collective, from, to, world.NodeCount, world.Size));
            }
        }

        return [.. found];

        bool MpiWins(Collective collective, long bytes)
        {
            int count = (int)Math.Max(1, bytes / sizeof(float));
            var workload = new Workload(collective, ElementType.Parse("float"), count, null, Root: 0);
            var problem = new Problem(collective, sizeof(float))
            {
                Count = count,
                Ordering = collective.Reduces && bytes > 0 ? Ordering.SameTree : Ordering.Free,
                Access = world.Group.Engine.Access,
            };
            ITrial Tutti() => PlanTrial.OfCollective(world, problem, profile, send, receive);
            ITrial Mpi() => new MpiTrial(comm, workload, send, receive);
            long start = Stopwatch.GetTimestamp();
            double descheduledBefore = cores.DescheduledSeconds;
            double[] seconds = timer.Race(world, Tutti(), Mpi(), Tutti(), Mpi());
            double descheduled =
                (cores.DescheduledSeconds - descheduledBefore) / Stopwatch.GetElapsedTime(start).TotalSeconds;

            // A win that other work on the cores may have caused would slow every later job.
            bool wasQuiet = world.Allreduce(descheduled, Reduction.Max) <= CoreWatch.ToleratedShare;
            return wasQuiet && Math.Max(seconds[1], seconds[3]) <= ClearWin * Math.Min(seconds[0], seconds[2]);
        }
    }

    private long[] SizesOf(Collective collective)
    {
        if (collective == Collective.Barrier)
        {
            return [0];
        }

        bool isOneVector = collective.Description.Blocks is Blocks.OneVector or Blocks.OneAtRoot;
        return Array.FindAll(Sizes, bytes => isOneVector || bytes * world.Size <= MostBufferBytes);
    }

    /// <summary>The buffers must be pinned.</summary>
    private sealed unsafe class MpiTrial(MpiComm comm, Workload workload, float[] send, float[] receive) : ITrial
    {
        private readonly MpiCollective collective = new(
            comm,
            workload,
            Unsafe.AsPointer(ref send[0]),
            Unsafe.AsPointer(ref receive[0]),
            persistent: false
        );

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public void Run(int repeats)
        {
            for (int repeat = 0; repeat < repeats; repeat++)
            {
                collective.Call();
            }
        }

        public void Dispose() => collective.Free();
    }
}
