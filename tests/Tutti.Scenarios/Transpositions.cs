using Tutti.Model;

namespace Tutti.Scenarios;

/// <summary>The all-to-alls, against a serial computation.</summary>
internal static class Transpositions
{
    public static void Equal(Communicator comm)
    {
        var random = new Random(15);
        foreach (int count in new[] { 0, 1, 3, 40, 777, 150_000 / comm.Size })
        {
            EqualCalls(comm, random, count);
        }
    }

    public static void EqualCalls(Communicator comm, Random random, int count)
    {
        int[] counts = [.. Enumerable.Repeat(count, comm.Size)];
        long[] send = Blocks(counts, peer => (comm.Rank, peer), salt: count);
        long[] expected = Blocks(counts, peer => (peer, comm.Rank), salt: count);
        long[] receive = new long[send.Length];
        comm.Alltoall<long>(send, receive);
        Check.Same<long>(expected, receive, $"an alltoall of {count}");

        long[] both = [.. send];
        comm.Alltoall<long>(both, both);
        Check.Same<long>(expected, both, $"an alltoall of {count} in place");

        using Plan<long> plan = comm.PlanAlltoall<long>(count, Options(random, comm.NodeCount));
        Array.Clear(receive);
        plan.Start(send, receive).Wait();
        Check.Same<long>(expected, receive, $"{plan} of {count}");
        plan.ExecuteInPlace(receive);
        Check.Same<long>(send, receive, $"{plan} of {count}, back again in place");
    }

    /// <summary>The counts change on every call: short and long, dense and sparse, so that the cells grow and shrink.</summary>
    public static void Unequal(Communicator comm)
    {
        var random = new Random(16);
        for (int call = 0; call < 36; call++)
        {
            int most = new[] { 1, 3, 30, 900, 60_000 / comm.Size }[call < 12 ? random.Next(5) : (35 - call) / 5];
            UnequalCall(comm, random, call, most);
        }

        AfterSteadyCalls(comm, random);
    }

    /// <summary>Calls of one size make the cells large, and much shorter or longer ones then meet those cells.</summary>
    private static void AfterSteadyCalls(Communicator comm, Random random)
    {
        int[] sizes = [500, 500, 500, 2, 500, 500, 40, 4000 / comm.Size, 500, 500, 0, 500];
        foreach ((int call, int most) in sizes.Index())
        {
            UnequalCall(comm, random, call: (4 * call) + new[] { 2, 3, 2, 0, 2 }[call % 5], most);
        }
    }

    /// <summary>The number of the call picks its form: exchange, plan, one line, or in place.</summary>
    public static void UnequalCall(Communicator comm, Random random, int call, int most)
    {
        double empty = new[] { 0, 0.3, 0.95 }[random.Next(3)];
        bool inPlace = call % 4 == 3;
        int[,] table = Table(random, comm.Size, most, empty, isSymmetric: inPlace);
        int[] sendCounts = [.. Enumerable.Range(0, comm.Size).Select(peer => table[comm.Rank, peer])];
        int[] receiveCounts = [.. Enumerable.Range(0, comm.Size).Select(peer => table[peer, comm.Rank])];
        long[] send = Blocks(sendCounts, peer => (comm.Rank, peer), call);
        long[] expected = [.. Blocks(receiveCounts, peer => (peer, comm.Rank), call), -1];
        long[] receive = inPlace ? [.. send, -1] : [.. new long[expected.Length - 1], -1];
        string what = $"call {call} of up to {most}";
        switch (call % 4)
        {
            case 0:
                receive = [.. comm.Exchange<long>(send, sendCounts, out int[] gotCounts), -1];
                Check.Same<int>(receiveCounts, gotCounts, $"the counts of {what}");
                break;
            case 1:
                using (
                    Plan<long> plan = comm.PlanAlltoallv<long>(
                        sendCounts,
                        receiveCounts,
                        Options(random, comm.NodeCount)
                    )
                )
                {
                    Check.Equal(
                        (send.Length, receiveCounts.Sum()),
                        (plan.SendLength, plan.ReceiveLength),
                        "the plan's lengths"
                    );
                    plan.Execute(send, receive);
                }

                break;
            default:
                comm.Alltoallv<long>(inPlace ? receive : send, sendCounts, receive, receiveCounts);
                break;
        }

        Check.Same<long>(expected, receive, what);
    }

    public static void Mistakes(Communicator comm)
    {
        int last = comm.Size - 1;
        int[] twos = [.. Enumerable.Repeat(2, comm.Size)];
        int[] wrong = [comm.Rank == last ? 3 : 2, .. twos[1..]];
        int[] send = new int[2 * comm.Size];
        int[] receive = [.. Enumerable.Repeat(7, send.Length + 1)];
        string cause = $"rank 0 sends 2 elements to rank {last}, which expects 3";
        Check.Throws<TuttiException>(() => comm.Alltoallv<int>(send, twos, receive, wrong), cause);
        Check.Throws<TuttiException>(() => comm.PlanAlltoallv<int>(twos, wrong), cause);
        Check.Throws<ArgumentException>(() => comm.Alltoall<int>(receive, send), "Expected a multiple of");
        Check.Throws<ArgumentException>(() => comm.Alltoall<int>(send, receive.AsSpan(2)), "'receive' is");
        Check.Throws<ArgumentException>(
            () => comm.Alltoallv<int>(send.AsSpan(1), twos, receive, twos),
            "sendCounts",
            "'send'"
        );
        Check.Throws<ArgumentException>(() => comm.Alltoallv<int>(receive.AsSpan(1), twos, receive, twos), "overlap");
        Check.Throws<ArgumentException>(
            () => comm.Exchange<int>(send, [.. twos[1..], -1], out _),
            $"sendCounts[{last}] is -1"
        );
        Check.Throws<Exception>(
            () => comm.PlanAlltoallv<int>(twos, comm.Rank == last ? [] : twos),
            "'receiveCounts' is 0"
        );
        Check.That(!receive.AsSpan().ContainsAnyExcept(7), "refused calls write nothing");
        Check.Equal(send.Length, comm.Exchange<int>(send, twos, out _).Length, "the length of an exchange afterwards");

        // With room in the cells, a receiver takes what it expects before it can know that this is wrong.
        int[] hundreds = [.. Enumerable.Repeat(100, comm.Size)];
        comm.Exchange<int>(new int[100 * comm.Size], hundreds, out _);
        comm.Exchange<int>(new int[100 * comm.Size], hundreds, out _);
        Check.Throws<TuttiException>(() => comm.Alltoallv<int>(send, twos, receive, wrong), cause);
        Check.That(!receive.AsSpan().ContainsAnyExcept(7), "a refused call with larger cells writes nothing");
    }

    private static int[,] Table(Random random, int size, int most, double empty, bool isSymmetric)
    {
        int[,] table = new int[size, size];
        for (int from = 0; from < size; from++)
        {
            for (int to = 0; to < size; to++)
            {
                int drawn = random.NextDouble() < empty ? 0 : random.Next(most + 1);
                table[from, to] = isSymmetric && to < from ? table[to, from] : drawn;
            }
        }

        return table;
    }

    private static long[] Blocks(int[] counts, Func<int, (int From, int To)> pairOf, int salt) =>
        [
            .. counts.SelectMany(
                (count, peer) =>
                    Enumerable
                        .Range(0, count)
                        .Select(index =>
                            ((long)pairOf(peer).From << 52) + ((long)pairOf(peer).To << 40) + ((long)salt << 20) + index
                        )
            ),
        ];

    private static PlanOptions Options(Random random, int nodes)
    {
        var factors = new List<int>();
        for (int reached = 1; reached < nodes; reached *= factors[^1])
        {
            factors.Add(random.Next(2, 5));
        }

        return random.Next(3) switch
        {
            0 => new PlanOptions { Algorithm = Algorithm.Shift, Factors = factors },
            1 => new PlanOptions { Algorithm = Algorithm.Multiply, ScratchBytes = 64 << 10 },
            _ => null,
        };
    }
}
