namespace Tutti.Scenarios;

/// <summary>Ranks that are out of step with each other.</summary>
internal static class Concurrency
{
    public static void AnyStartOrder(Communicator comm)
    {
        int[] lengths = [1, 300, 40_000, 400_000];
        Plan<long>[] plans = [.. lengths.Select(length => comm.PlanAllreduce<long>(length, Reduction.Sum))];
        var random = new Random(comm.Rank);
        for (int turn = 0; turn < 4; turn++)
        {
            long[][] buffers = [.. lengths.Select(length => Enumerable.Repeat((long)length + turn, length).ToArray())];
            int[] order = [.. Enumerable.Range(0, plans.Length)];
            random.Shuffle(order);
            Request[] requests = [.. order.Select(index => plans[index].Start(buffers[index], buffers[index]))];

            // The buffers must stay pinned through this.
            GC.Collect(2, GCCollectionMode.Forced, blocking: true, compacting: true);
            random.Shuffle(requests);
            while (!requests[0].Test())
            {
                Thread.Yield();
            }

            Array.ForEach(requests, request => request.Wait());
            Check.That(
                Array.TrueForAll(buffers, buffer => buffer.All(sum => sum == (long)comm.Size * (buffer.Length + turn))),
                "every sum"
            );
        }

        Array.ForEach(plans, plan => plan.Dispose());
    }

    /// <summary>Rank 1 sends only once the long allreduce is over, which needs rank 0 to work on it while blocked in its receive.</summary>
    public static void ProgressWhileBlocked(Communicator comm)
    {
        using Plan<int> plan = comm.PlanAllreduce<int>(2_000_000, Reduction.Max);
        int[] buffer = [.. Enumerable.Repeat(comm.Rank, 2_000_000)];
        if (comm.Rank != 0)
        {
            comm.Receive<int>([], source: 0);
            plan.ExecuteInPlace(buffer);
            comm.Send<int>([1], comm.Rank == 1 ? 0 : Communicator.NoRank);
        }
        else
        {
            Request request = plan.Start(buffer, buffer);
            Check.Throws<InvalidOperationException>(() => plan.ExecuteInPlace(buffer), "still in flight");
            Enumerable.Range(1, comm.Size - 1).ToList().ForEach(rank => comm.Send<int>([], rank));
            comm.Receive<int>(new int[1], source: 1);
            request.Wait();
        }

        Check.That(buffer.All(largest => largest == comm.Size - 1), "the maximum");
    }

    public static async Task Await(Communicator comm)
    {
        using Plan<double> plan = comm.PlanAllreduce<double>(500_000, Reduction.Sum);
        double[] send = [.. Enumerable.Repeat(1.5, 500_000)];
        double[] receive = new double[send.Length];

        // This thread only sleeps, so another must do the work.
        Task task = plan.ExecuteAsync(send, receive);
        Check.That(((IAsyncResult)task).AsyncWaitHandle.WaitOne(TimeSpan.FromSeconds(60)), "the task ends unattended");
        int thread = Environment.CurrentManagedThreadId;
        await task;
        await plan.Start(receive, receive);
        Check.Equal(thread, Environment.CurrentManagedThreadId, "the thread after await");
        Check.That(receive.All(sum => sum == 1.5 * comm.Size * comm.Size), "the sum of sums");
    }

    /// <summary>Rooted operations let ranks run ahead, and none may overwrite what a slow rank has yet to read.</summary>
    public static void SlowRank(Communicator comm)
    {
        foreach (int length in new[] { 1, 200 })
        {
            using Plan<int> broadcast = comm.PlanBroadcast<int>(length, root: 0),
                reduce = comm.PlanReduce<int>(length, Reduction.Sum, root: comm.Size - 1);
            int[] buffer = new int[length];
            for (int turn = 0; turn < 200; turn++)
            {
                Thread.Sleep(comm.Rank == comm.Size - 1 && turn % 40 == 0 ? 5 : 0);
                Array.Fill(buffer, comm.Rank == 0 || turn >= 100 ? turn : -1);
                (turn < 100 ? broadcast : reduce).ExecuteInPlace(buffer);
                Check.That(
                    buffer.All(value => value == (turn >= 100 && comm.Rank == comm.Size - 1 ? turn * comm.Size : turn)),
                    $"turn {turn}"
                );
            }
        }
    }

    /// <summary>All ranks of a test share a clock, so no one may leave a barrier before the last has entered it.</summary>
    public static void BarrierHoldsBack(Communicator comm)
    {
        using Plan<byte> plan = comm.PlanBarrier();
        foreach (
            (int late, Action barrier) in new (int, Action)[]
            {
                (0, comm.Barrier),
                (comm.Size - 1, () => plan.Start(default, default).Wait()),
            }
        )
        {
            Thread.Sleep(comm.Rank == late ? 20 : 0);
            long entered = System.Diagnostics.Stopwatch.GetTimestamp();
            barrier();
            long left = System.Diagnostics.Stopwatch.GetTimestamp();
            Check.That(left >= comm.Allreduce(entered, Reduction.Max), "the barrier held");
        }
    }

    public static void SplitAndDuplicate(Communicator comm)
    {
        using Communicator half = comm.Split(comm.Rank % 2, key: -comm.Rank);
        int[] members = new int[half.Size];
        half.Allgather([comm.Rank], members.AsSpan());
        Check.Same<int>(
            [.. Enumerable.Range(0, comm.Size).Where(rank => rank % 2 == comm.Rank % 2).Reverse()],
            members,
            "members"
        );

        // Dealing ranks round-robin makes nodes whose ranks are not consecutive.
        using Communicator dealt = comm.Split(0, key: comm.Group.Layout.LocalIndexOf(comm.Rank));
        for (int seed = 1000; seed < 1030; seed++)
        {
            new RandomCollective(seed % 2 == 0 ? dealt : half, seed, 3000).Run();
        }

        Results.OwnOperations(dealt);
        Communicator[] copies = [comm.Duplicate(), comm.Duplicate()];
        Task.WaitAll(
            copies.Select(
                (copy, index) =>
                    Task.Factory.StartNew(
                        () =>
                            Check.That(
                                Enumerable
                                    .Range(0, 50)
                                    .All(turn =>
                                        copy.Allreduce(turn + index, Reduction.Sum) == (turn + index) * comm.Size
                                    ),
                                "sums on two threads"
                            ),
                        TaskCreationOptions.LongRunning
                    )
            )
        );
        Array.ForEach(copies, copy => copy.Dispose());
        Check.Throws<ObjectDisposedException>(copies[0].Barrier, "Communicator");
    }

    public static void Messages(Communicator comm)
    {
        int right = (comm.Rank + 1) % comm.Size;
        int left = (comm.Rank + comm.Size - 1) % comm.Size;
        foreach (int length in new[] { 0, 3, 300_000 })
        {
            double[] halo = new double[length + 2];
            Check.Equal(
                length,
                comm.SendReceive<double>([.. Enumerable.Repeat(comm.Rank + 1.0, length)], right, halo, left),
                "the length received"
            );
            Check.Same<double>([.. Enumerable.Repeat(left + 1.0, length), 0, 0], halo);
        }

        // Short messages keep their order, and stay apart from collectives and from other communicators.
        using Communicator other = comm.Duplicate();
        comm.Send<int>([1], right);
        other.Send<int>([7, 8], right);
        comm.Send<int>([2], right);
        comm.Barrier();
        int[] received = new int[2];
        comm.Receive(received.AsSpan(0, 1), left);
        comm.Receive(received.AsSpan(1, 1), left);
        Check.Same<int>([1, 2], received);
        Check.Equal(0, comm.SendReceive<int>([1], Communicator.NoRank, received, Communicator.NoRank));
        if (comm.Rank == 0)
        {
            Check.Throws<TuttiException>(
                () => other.Receive(received.AsSpan(0, 1), left),
                $"from rank {left} is longer"
            );
        }
        else
        {
            other.Receive(received.AsSpan(), left);
            Check.Same<int>([7, 8], received);
        }
    }
}
