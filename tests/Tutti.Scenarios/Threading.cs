namespace Tutti.Scenarios;

/// <summary>Several threads of one rank.</summary>
internal static class Threading
{
    /// <summary>Two threads of rank 0 make the same call. Its peers hold back until one is refused, so they must overlap.</summary>
    public static void SecondThreadIsRefused(Communicator comm)
    {
        using Communicator own = comm.Duplicate();
        using Plan<int> plan = own.PlanAllreduce<int>(1, Reduction.Sum);
        Func<int>[] sums =
        [
            () => own.Allreduce(1, Reduction.Sum),
            () =>
            {
                int[] sum = [1];
                plan.ExecuteInPlace(sum);
                return sum[0];
            },
            () =>
            {
                using Communicator copy = own.Duplicate();
                return copy.Allreduce(1, Reduction.Sum);
            },
            () =>
            {
                int[] size = [0];
                own.SendReceive<int>([own.Size], (own.Rank + 1) % own.Size, size, (own.Rank + own.Size - 1) % own.Size);
                return size[0];
            },
        ];
        foreach (Func<int> sum in sums)
        {
            if (comm.Rank != 0)
            {
                comm.Barrier();
                Check.Equal(comm.Size, sum(), "a peer's result");
                continue;
            }

            Task<int>[] both = [OnNewThread(sum), OnNewThread(sum)];
            int refused = Task.WaitAny(both, TimeSpan.FromSeconds(60));
            Check.Throws<InvalidOperationException>(() => both[refused].GetAwaiter().GetResult(), "already in a call");
            comm.Barrier();
            Check.Equal(comm.Size, both[1 - refused].Result, "the result of the call that got in");
        }
    }

    /// <summary>Ends the job: rank 0 skips a call that was refused, and its peer must be told why it waits in vain.</summary>
    public static void RefusedCallIsSkipped(Communicator comm)
    {
        SecondThreadIsRefused(comm);
        if (comm.Rank == 1)
        {
            comm.Barrier();
        }
    }

    /// <summary>A communicator and a plan may go from thread to thread, one at a time.</summary>
    public static async Task HandOver(Communicator comm)
    {
        using Plan<int> plan = comm.PlanAllreduce<int>(1, Reduction.Sum);
        int SumOfSums()
        {
            int[] sum = [comm.Allreduce(1, Reduction.Sum)];
            plan.ExecuteInPlace(sum);
            return sum[0];
        }

        int expected = comm.Size * comm.Size;
        Check.Equal(expected, await OnNewThread(SumOfSums), "the sum on a new thread");
        Check.Equal(expected, await Task.Run(SumOfSums), "the sum on the pool");
        Check.Equal(expected, SumOfSums(), "the sum on the rank's thread");
    }

    private static Task<int> OnNewThread(Func<int> work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
}
