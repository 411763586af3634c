using System.Globalization;

namespace Tutti.Scenarios;

internal static class Waiting
{
    /// <summary>Needs TUTTI_WAIT=sleep. A thread that spins or yields never gives up its core of its own accord.</summary>
    public static void Sleeps(Communicator comm)
    {
        comm.Barrier();
        long before = VoluntarySwitches();
        Thread.Sleep(comm.Rank == 0 ? 45 : 0);
        Check.Equal(comm.Size, comm.Allreduce(1, Reduction.Sum), "the sum");
        long naps = comm.Allreduce(VoluntarySwitches() - before, Reduction.Max);
        Check.That(naps >= 5, $"the waiting rank slept {naps} times");
    }

    private static long VoluntarySwitches()
    {
        string line = File.ReadLines("/proc/thread-self/status")
            .First(each => each.StartsWith("voluntary", StringComparison.Ordinal));
        return long.Parse(line.Split(':')[1], CultureInfo.InvariantCulture);
    }
}
