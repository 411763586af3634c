namespace Tutti.Scenarios;

/// <summary>Mistakes and failures that a program can catch.</summary>
internal static class Mistakes
{
    public static void BadInput(Communicator comm)
    {
        int size = comm.Size;
        int[] ones = [.. Enumerable.Repeat(1, size)];
        Check.Throws<ArgumentException>(
            () => comm.PlanAllgatherv<int>(new int[size + 1]),
            "counts",
            $"is {size + 1}",
            $"Expected {size}"
        );
        Check.Throws<ArgumentException>(
            () => comm.PlanReduceScatter<int>([.. ones[1..], -4], Reduction.Sum),
            $"counts[{size - 1}] is -4",
            "0 or more"
        );
        Check.Throws<ArgumentException>(() => comm.PlanAllreduce<int>(-1, Reduction.Sum), "count is -1");
        Check.Throws<ArgumentException>(
            () => comm.PlanAllgatherv<int>(ones, new int[size]),
            "displacements[1] is 0",
            "overlap"
        );
        Check.Throws<ArgumentException>(() => comm.PlanAllgather<byte>(int.MaxValue), "what a span holds");
        Check.Throws<ArgumentException>(
            () => comm.PlanBroadcast<int>(1, root: size),
            $"root is {size}",
            $"0 to {size - 1}"
        );
        Check.Throws<ArgumentException>(
            () => comm.PlanAllreduce<double>(1, Reduction.BitwiseOr),
            "reduction",
            "Double"
        );
        Check.Throws<ArgumentException>(
            () => comm.Allreduce(System.Numerics.Complex.One, Reduction.Max),
            "reduction",
            "Complex"
        );
        Check.Throws<ArgumentException>(
            () =>
                comm.PlanAllreduce<int>(
                    1,
                    Reduction.Sum,
                    new PlanOptions { Algorithm = Algorithm.Multiply, Factors = [97] }
                ),
            "factors 97 do not fit"
        );
        Check.Throws<ArgumentException>(
            () => comm.PlanAllreduce<float>(1, Reduction.Sum, new PlanOptions { Algorithm = Algorithm.Prefix }),
            "AllowRankDependentRounding"
        );
        Check.Throws<ArgumentException>(
            () => comm.PlanAllreduce<int>(1, Reduction.Sum, new PlanOptions { ScratchBytes = 5 }),
            "budget is 5 bytes"
        );
        Check.Throws<ArgumentException>(() => comm.Send<int>([1], destination: size), $"destination is {size}");

        int[] buffer = [.. Enumerable.Range(0, 20)];
        Plan<int> plan = comm.PlanAllreduce<int>(10, Reduction.Sum);
        Check.Throws<ArgumentException>(() => plan.Execute(new int[9], buffer), "'send' is 9", "at least 10");
        Check.Throws<ArgumentException>(
            () => plan.Execute(new int[10], buffer.AsSpan(0, 9)),
            "'receive' is 9",
            "at least 10"
        );
        Check.Throws<ArgumentException>(() => plan.Start(buffer.AsMemory(1), buffer), "overlap", "receive");
        Check.Throws<ArgumentException>(() => plan.ExecuteInPlace(buffer.AsSpan(0, 3)), "'buffer' is 3");
        using Plan<int> shared = comm.PlanAllreduce<int>(10, Reduction.Sum, new PlanOptions { SharedBuffers = true });
        Check.Throws<ArgumentException>(() => shared.ExecuteInPlace(buffer), "Communicator.Allocate");
        Check.Same<int>([.. Enumerable.Range(0, 20)], buffer, "a buffer after refused calls");

        plan.ExecuteInPlace(buffer);
        Check.Equal(9 * size, buffer[9], "a sum after refused calls");
        plan.Dispose();
        Check.Throws<ObjectDisposedException>(() => plan.ExecuteInPlace(buffer), "Plan");
        SharedBuffer<int> freed = comm.Allocate<int>(4);
        freed.Dispose();
        Check.Throws<ObjectDisposedException>(() => freed.Span.Clear(), "SharedBuffer");
    }

    public static void Disagreement(Communicator comm)
    {
        int last = comm.Size - 1;
        bool odd = comm.Rank == last;
        int[] counts = [.. Enumerable.Repeat(2, comm.Size)];
        counts[1] = odd ? 3 : 2;
        void Differs(Func<IDisposable> plan, string what, string first, string other) =>
            Check.Throws<TuttiException>(() => plan(), $"{what} is {first} on rank 0 but {other} on rank {last}");
        Differs(() => comm.PlanAllreduce<int>(odd ? 5 : 4, Reduction.Sum), "the count", "4", "5");
        Differs(() => comm.PlanAllreduce<int>(4, odd ? Reduction.Max : Reduction.Sum), "the operation", "Sum", "Max");
        Differs(
            () => odd ? comm.PlanAllgather<float>(4) : comm.PlanAllgather<int>(4),
            "the type",
            "System.Int32",
            "System.Single"
        );
        Differs(() => comm.PlanAllgatherv<int>(counts), "counts[1]", "2", "3");
        Differs(() => comm.PlanBroadcast<int>(4, odd ? 1 : 0), "the root", "0", "1");
        Differs(() => odd ? comm.PlanBarrier() : comm.PlanAllgather<int>(4), "the call", "allgather", "barrier");
        Differs(() => odd ? comm.Duplicate() : comm.PlanBarrier(), "the call", "barrier", "split");
        Differs(
            () => comm.PlanAllgather<int>(4, new PlanOptions { Algorithm = odd ? Algorithm.Shift : Algorithm.Auto }),
            "the option Algorithm",
            "Auto",
            "Shift"
        );
        Check.Throws<Exception>(
            () => comm.PlanAllgather<int>(odd ? -2 : 2),
            odd ? "" : $"Rank {last} could not",
            "count is -2"
        );
        Check.Equal(comm.Size, comm.Allreduce(1, Reduction.Sum), "a sum afterwards");
    }

    /// <summary>Needs TUTTI_CHECK=1.</summary>
    public static void CheckedCalls(Communicator comm)
    {
        Check.Equal(comm.Size, comm.Allreduce(1, Reduction.Sum));
        Check.Throws<TuttiException>(
            () => comm.Allreduce(1, comm.Rank == 1 ? Reduction.Min : Reduction.Sum),
            "the operation is Sum on rank 0 but Min on rank 1"
        );
        Check.Throws<TuttiException>(
            () => comm.Broadcast(1, root: comm.Rank),
            "the root is 0 on rank 0 but 1 on rank 1"
        );
    }

    /// <summary>Needs two ranks on one node, where this is caught without the checking switch.</summary>
    public static void MismatchedCalls(Communicator comm)
    {
        bool odd = comm.Rank == 1;
        Action<Communicator>[] mistakes =
        [
            own => own.Allreduce(1, odd ? Reduction.Min : Reduction.Sum),
            own => own.Allreduce(new int[odd ? 100_000 : 2], Reduction.Sum),
            own => own.Broadcast(1, root: 1 - own.Rank),
            own =>
            {
                own.Allreduce(new int[odd ? 0 : 1], Reduction.Sum);
                own.Allreduce(1, Reduction.Sum);
            },
            own => _ = odd ? own.PlanBarrier().SendLength : own.Allreduce(1, Reduction.Sum),
        ];
        foreach (Action<Communicator> mistake in mistakes)
        {
            using Communicator own = comm.Duplicate();
            bool named = Check
                .Throws<TuttiException>(() => mistake(own))
                .Message.Contains("disagree", StringComparison.Ordinal);
            Check.That(comm.Allreduce(named, Reduction.LogicalOr), "a rank names the disagreement");
        }
    }

    public static void Timeout(Communicator comm)
    {
        Check.That(comm.Timeout is null, "there is no timeout by default");
        using Communicator pair = comm.Split(comm.Rank == 0 || comm.Rank == comm.Size - 1 ? 0 : 1);
        using Plan<int> plan = pair.PlanAllreduce<int>(1, Reduction.Sum);
        if (comm.Rank == 0)
        {
            pair.Timeout = TimeSpan.FromMilliseconds(200);
            int[] result = [-1];
            Check.Throws<TimeoutException>(() => plan.Execute([7], result), "allreduce", "waiting for rank 1");
            Check.Throws<TuttiException>(() => plan.Execute([7], result), "earlier failure", "timed out");
            Check.Throws<TuttiException>(pair.Barrier, "earlier failure");
            Check.Equal(-1, result[0], "the result of a failed call");
        }

        comm.Barrier();
    }

    /// <summary>Only waiting counts: both ranks compute for longer than the timeout between starting and waiting.</summary>
    public static void TimeoutWhileComputing(Communicator comm)
    {
        using Communicator own = comm.Duplicate();
        using Plan<int> plan = own.PlanAllreduce<int>(100_000, Reduction.Sum);
        int[] vector = [.. Enumerable.Repeat(1, 100_000)];
        own.Timeout = TimeSpan.FromSeconds(2);
        Thread.Sleep(comm.Rank * 30);
        Request request = plan.Start(vector, vector);
        Thread.Sleep(comm.Rank == 0 ? 2300 : 2100);
        request.Wait();
        Check.Equal(comm.Size, vector[^1], "the sum");
    }

    public static void FailureReachesEveryNode(Communicator comm)
    {
        using Communicator own = comm.Duplicate();
        comm.Barrier();
        if (comm.Rank == 0)
        {
            own.CancellationToken = new CancellationToken(canceled: true);
            Check.Throws<OperationCanceledException>(() => own.Receive<int>(new int[1], source: 1));
        }
        else
        {
            Check.Throws<PeerFailedException>(own.Barrier, "Rank 0 failed");
        }
    }

    public static async Task Cancellation(Communicator comm)
    {
        using Communicator blocking = comm.Duplicate(),
            started = comm.Duplicate(),
            receiving = comm.Duplicate();
        using Plan<int> first = blocking.PlanAllreduce<int>(1, Reduction.Sum),
            second = started.PlanAllreduce<int>(1, Reduction.Sum);
        if (comm.Rank == 0)
        {
            Check.Throws<OperationCanceledException>(() => first.Execute([1], new int[1], Soon()));
            Check.Throws<TuttiException>(blocking.Barrier, "earlier failure");

            Task pending = second.ExecuteAsync(new int[1], new int[1], Soon());
            await pending.ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext
            );
            Check.That(pending.IsCanceled, "the task is cancelled");

            receiving.CancellationToken = Soon();
            Check.Throws<OperationCanceledException>(() => receiving.Receive<int>(new int[1], source: 1));
        }

        comm.Barrier();

        static CancellationToken Soon() => new CancellationTokenSource(100).Token;
    }
}
