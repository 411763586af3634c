namespace Tutti.Scenarios;

/// <summary>Reductions whose order matters, against a serial loop over the ranks.</summary>
internal static class Orderings
{
    public static void Scans(Communicator comm)
    {
        Check.Equal(5L * (comm.Rank + 1), comm.Scan(5L, Reduction.Sum), "a scan of one value");
        Check.Equal(5L * comm.Rank, comm.ExclusiveScan(5L, Reduction.Sum), "an exclusive scan of one value");

        // Nodes whose ranks are not consecutive.
        using Communicator dealt = comm.Split(0, key: comm.Rank % 2);
        foreach (Communicator each in new[] { comm, dealt })
        {
            foreach (int count in new[] { 0, 1, 5, 3000, 45_001 })
            {
                ScansOf(each, count);
            }
        }
    }

    public static void ScansOf(Communicator comm, int count)
    {
        Scan(comm, count, Reduction.Sum, (left, right) => left + right, (rank, index) => (rank * 1000) + index);
        Scan(comm, count / 3, Reducer.Of<Affine, Affine>(), Affine.Combine, (rank, index) =>
            new Affine((uint)((2 * rank) + 3), (uint)(index + rank), 1)
        );
    }

    /// <summary>Values of very different sizes round differently in any other order.</summary>
    public static void Reproducible(Communicator comm)
    {
        var options = new PlanOptions { Reproducible = true, Algorithm = Algorithm.Shift };
        foreach (int count in new[] { 3, 20_000 })
        {
            double[] send = [.. Enumerable.Range(0, count).Select(index => Value(comm.Rank, index))];
            double[] expected =
            [
                .. Enumerable
                    .Range(0, count)
                    .Select(index =>
                        Enumerable
                            .Range(0, comm.Size)
                            .Select(rank => Value(rank, index))
                            .Aggregate((left, right) => left + right)
                    ),
            ];
            double[] result = new double[count];
            using Plan<double> all = comm.PlanAllreduce<double>(count, Reduction.Sum, options);
            all.Execute(send, result);
            Check.Same<double>(expected, result, "a reproducible allreduce");

            int root = comm.Size - 1;
            using Plan<double> one = comm.PlanReduce<double>(count, Reduction.Sum, root, options);
            result = new double[comm.Rank == root ? count : 0];
            one.Execute(send, result);
            Check.Same<double>(expected.AsSpan(0, result.Length), result, "a reproducible reduce");
        }

        static double Value(int rank, int index) =>
            Math.Sin((rank * 7) + index + 1) * Math.Pow(10, ((rank * 5) + index) % 13);
    }

    private static void Scan<T>(
        Communicator comm,
        int count,
        Reducer<T> reducer,
        Func<T, T, T> combine,
        Func<int, int, T> value
    )
        where T : unmanaged
    {
        T[] send = [.. Enumerable.Range(0, count).Select(index => value(comm.Rank, index))];
        foreach (bool inPlace in new[] { false, true })
        {
            T[] result = [.. send];
            comm.Scan(inPlace ? result : send, result, reducer);
            Check.Same<T>(Serial(comm.Rank + 1), result, $"a scan of {count} {typeof(T).Name}, in place {inPlace}");
            result = [.. send];
            comm.ExclusiveScan(inPlace ? result : send, result, reducer);
            Check.Same<T>(
                Serial(comm.Rank),
                result,
                $"an exclusive scan of {count} {typeof(T).Name}, in place {inPlace}"
            );
        }

        T[] Serial(int ranks) =>
            [
                .. Enumerable
                    .Range(0, count)
                    .Select(index =>
                        ranks == 0
                            ? default
                            : Enumerable.Range(0, ranks).Select(rank => value(rank, index)).Aggregate(combine)
                    ),
            ];
    }
}
