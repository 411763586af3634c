using System.Runtime.CompilerServices;

namespace Tutti.Scenarios;

/// <summary>Plans that a program never disposes of.</summary>
internal static class LostPlans
{
    public static void AreReclaimed(Communicator comm)
    {
        using Communicator pair = comm.Split(comm.Rank / 2);
        if (comm.Rank >= 2)
        {
            return;
        }

        Plan<int> kept = pair.PlanAllreduce<int>(1, Reduction.Sum);
        WeakReference first = PlanAndForget(pair);
        int[] started = [pair.Rank + 1];
        Request inFlight = pair.Rank == 0 ? StartAndForget(pair, started) : default;
        Plan<int> late = pair.Rank == 0 ? null : pair.PlanAllreduce<int>(1, Reduction.Sum);
        for (int count = 0; count < 8500; count++)
        {
            pair.PlanBarrier();
        }

        GC.Collect();
        Check.That(!first.IsAlive, "nothing holds on to a lost plan");
        late?.ExecuteInPlace(started);
        inFlight.Wait();
        Check.Equal(3, started[0], "the sum of a plan that was lost in flight");
        kept.ExecuteInPlace(started);
        Check.Equal(6, started[0], "the sum of a plan that was kept");
    }

    /// <summary>The result follows the inside of the plan, which lives until the plan has been freed.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static WeakReference PlanAndForget(Communicator comm) =>
        new(comm.PlanAllreduce<int>(1, Reduction.Sum).Call);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static Request StartAndForget(Communicator comm, int[] buffer) =>
        comm.PlanAllreduce<int>(1, Reduction.Sum).Start(buffer, buffer);
}
