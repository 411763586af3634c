namespace Tutti.Scenarios;

/// <summary>The short forms of the calls.</summary>
internal static class Conveniences
{
    public static void ValuesAndArrays(Communicator comm)
    {
        int[] ranks = [.. Enumerable.Range(0, comm.Size)];
        int root = comm.Size - 1;
        bool isRoot = comm.Rank == root;
        Check.Same<int>(ranks, comm.Allgather(comm.Rank));
        Check.Same<int>(isRoot ? ranks : [], comm.Gather(comm.Rank, root));
        Check.Equal(isRoot ? ranks.Sum() + comm.Size : 0, comm.Reduce(comm.Rank + 1, Reduction.Sum, root));
        Check.Equal(comm.Rank, comm.Scatter(isRoot ? ranks : null, root));

        // Rank r has r elements, so rank 0 has none.
        int[] own = [.. Enumerable.Repeat(comm.Rank, comm.Rank)];
        int[] joined = [.. ranks.SelectMany(rank => Enumerable.Repeat(rank, rank))];
        Check.Same<int>(joined, comm.Allgatherv(own));
        Check.Same<int>(joined, comm.Allgatherv(own, out int[] counts));
        Check.Same<int>(ranks, counts, "counts");
        Check.Same<int>(isRoot ? joined : [], comm.Gatherv(own, root));
        Check.Same<int>([.. Enumerable.Repeat(root, root)], comm.BroadcastArray(own, root));
        Check.Same<int>([], comm.BroadcastArray(own, root: 0));
        Check.Same<int>([], comm.Allgatherv<int>([]));

        int left = (comm.Rank + comm.Size - 1) % comm.Size;
        comm.Send((comm.Rank, 0.5), (comm.Rank + 1) % comm.Size);
        Check.Equal((left, 0.5), comm.Receive<(int, double)>(left));
        Check.Throws<ArgumentException>(() => comm.Gatherv(own, root: -1), "root is -1");
        Check.Throws<ArgumentException>(() => comm.Scatter(new int[comm.Size + 1], comm.Rank), "one for each rank");
    }

    public static void Functions(Communicator comm)
    {
        // Joining digits is associative, but not commutative.
        static (long Value, long Scale) Join((long Value, long Scale) left, (long Value, long Scale) right) =>
            ((left.Value * right.Scale) + right.Value, left.Scale * right.Scale);
        (long, long)[] digits = [.. Enumerable.Range(1, comm.Size).Select(digit => ((long)digit, 16L))];
        using Communicator dealt = comm.Split(0, key: comm.Group.Layout.LocalIndexOf(comm.Rank));
        Check.Equal(digits.Aggregate(Join), dealt.Allreduce(digits[dealt.Rank], Join));
        Check.Equal(comm.Rank == 1 ? digits.Aggregate(Join) : default, comm.Reduce(digits[comm.Rank], Join, root: 1));

        // One lambda with other captured values is another operation.
        foreach (int modulus in new[] { 7, 11 })
        {
            Check.Equal(6 * comm.Size % modulus, comm.Allreduce(6, (left, right) => (left + right) % modulus));
        }

        int[] vector = [.. Enumerable.Range(comm.Rank, 50_000)];
        using Plan<int> plan = comm.PlanAllreduce(vector.Length, Reducer.Of<int>(Math.Max, isCommutative: true));
        plan.Start(vector, vector).Wait();
        Check.Same<int>([.. Enumerable.Range(comm.Size - 1, 50_000)], vector);
    }

    public static async Task BarrierPlan(Communicator comm)
    {
        using Plan<byte> barrier = comm.PlanBarrier();
        barrier.Execute();
        await barrier.ExecuteAsync();
        if (comm.Rank == 0)
        {
            Request started = barrier.Start();
            Check.That(!started.Test(), "the barrier waits for rank 1");
            comm.Send(true, 1);
            await started;
        }
        else
        {
            comm.Receive<bool>(comm.Rank == 1 ? 0 : Communicator.NoRank);
            await barrier.Start();
        }

        using Plan<int> sum = comm.PlanAllreduce<int>(1, Reduction.Sum);
        Check.Throws<ArgumentException>(() => sum.Execute(), "'send' is 0");

        // Short executions end now within the call and now on another thread.
        int[] buffer = new int[1];
        for (int turn = 0; turn < 300; turn++)
        {
            Thread.Sleep(turn % 50 == comm.Rank ? 1 : 0);
            buffer[0] = turn;
            await sum.ExecuteAsync(buffer, buffer);
            Check.Equal(turn * comm.Size, buffer[0], "an awaited sum");
        }
    }
}
