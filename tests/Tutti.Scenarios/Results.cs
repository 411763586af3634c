using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Model;

namespace Tutti.Scenarios;

/// <summary>Results, each against a serial computation or a known value.</summary>
internal static class Results
{
    public static void RandomCollectives(Communicator comm)
    {
        for (int seed = 0; seed < 80; seed++)
        {
            new RandomCollective(comm, seed, 150_000 / comm.Size).Run();
        }
    }

    public static void EveryTypeAndReduction(Communicator comm)
    {
        Integer<sbyte>(comm);
        Integer<byte>(comm);
        Integer<short>(comm);
        Integer<ushort>(comm);
        Integer<int>(comm);
        Integer<uint>(comm);
        Integer<long>(comm);
        Integer<ulong>(comm);
        Integer<nint>(comm);
        Integer<nuint>(comm);
        Integer<Int128>(comm);
        Number(comm, (rank, index) => (Half)PowerOfTwo(rank, index));
        Number(comm, (rank, index) => (float)PowerOfTwo(rank, index));
        Number(comm, PowerOfTwo);
        Number(comm, (rank, index) => (decimal)PowerOfTwo(rank, index));
        Against(comm, Reduction.Sum, (left, right) => left + right, (rank, index) => new Complex(rank, index));
        Against(
            comm,
            Reduction.Product,
            (left, right) => left * right,
            (rank, index) => new Complex(1 + (index % 2), rank % 2)
        );
        Against(comm, Reduction.LogicalAnd, (left, right) => left && right, (rank, index) => index % 7 != rank);
        Against(comm, Reduction.LogicalXor, (left, right) => left ^ right, (rank, index) => index % 7 != rank);

        // Sums and products of these are exact in any order.
        static double PowerOfTwo(int rank, int index) =>
            (((rank * 5) + index) % 7) switch
            {
                0 => 0.5,
                1 => -1,
                2 => 2,
                3 => -2,
                _ => 1,
            };
    }

    public static void EdgeValues(Communicator comm)
    {
        bool first = comm.Rank == 0;
        bool last = comm.Rank == comm.Size - 1;
        Everywhere(comm, (byte)(first || last ? 200 : 0), Reduction.Sum, (byte)144);
        Everywhere(comm, last ? ulong.MaxValue : 5, Reduction.Max, ulong.MaxValue);
        Everywhere(comm, last ? ulong.MaxValue : 5, Reduction.Min, 5UL);
        Everywhere(comm, last ? -0.0 : 0.0, Reduction.Min, -0.0);
        Everywhere(comm, last ? 0.0f : -0.0f, Reduction.Max, 0.0f);
        Everywhere(comm, first ? double.NaN : 1, Reduction.Max, double.NaN);
        Everywhere(comm, last ? float.NaN : 1, Reduction.Min, float.NaN);
        Everywhere(comm, BitConverter.Int32BitsToSingle(0x7fc00001 + comm.Rank), Reduction.Sum, float.NaN);

        // Ties go to the lowest index, which here is not the lowest rank.
        Check.Equal(
            new Located<double>(3, 100 - comm.Size + 1),
            comm.Allreduce(new Located<double>(3, 100 - comm.Rank), Reduction.MinLocation)
        );
        Check.Equal(
            new Located<short>(9, comm.Size - 1),
            comm.Allreduce(new Located<short>((short)(last ? 9 : -9), comm.Rank), Reduction.MaxLocation)
        );
        Check.Equal(
            comm.Size - 1,
            comm.Allreduce(new Located<float>(last ? float.NaN : -1, comm.Rank), Reduction.MinLocation).Index
        );
    }

    public static void OwnOperations(Communicator comm)
    {
        Against(
            comm,
            Reducer.Of<int, LargestMagnitude>(),
            (left, right) => Math.Max(Math.Abs(left), Math.Abs(right)),
            (rank, index) => (((rank * 31) + index) % 101) - 60
        );
        Against(comm, Reducer.Of<Affine, Affine>(), Affine.Combine, (rank, index) =>
            new Affine((uint)((2 * rank) + 3), (uint)(index + rank), 1)
        );
        Check.Equal(
            (DayOfWeek.Friday, 2.5m),
            comm.Broadcast(comm.Rank == 1 ? (DayOfWeek.Friday, 2.5m) : default, root: 1),
            "any unmanaged struct"
        );
    }

    public static void SameBitsOnEveryRankAndRun(Communicator comm)
    {
        foreach (
            (int length, Algorithm algorithm) in new[]
            {
                (3, Algorithm.Auto),
                (3, Algorithm.Shift),
                (1001, Algorithm.Multiply),
                (70_001, Algorithm.Shift),
            }
        )
        {
            var random = new Random(comm.Rank);
            float[] send =
            [
                .. Enumerable
                    .Range(0, length)
                    .Select(_ => (float)((random.NextDouble() - 0.5) * Math.Pow(10, random.Next(8)))),
            ];
            float[] first = new float[length];
            float[] again = new float[length];
            using Plan<float> plan = comm.PlanAllreduce<float>(
                length,
                Reduction.Sum,
                new PlanOptions { Algorithm = algorithm }
            );
            plan.Execute(send, first);
            Thread.Sleep(comm.Size - comm.Rank);
            plan.Execute(send, again);
            comm.Broadcast(again.AsSpan(), root: comm.Size - 1);
            Check.Same<int>(MemoryMarshal.Cast<float, int>(first), MemoryMarshal.Cast<float, int>(again), "bits");
        }
    }

    public static void EdgeBuffers(Communicator comm)
    {
        using Plan<double> nothing = comm.PlanAllgatherv<double>(new int[comm.Size]);
        nothing.Execute(default, default);
        comm.Allreduce(Span<int>.Empty, Reduction.Sum);

        // Off every alignment.
        const int Length = 9001;
        Span<long> odd = MemoryMarshal.Cast<byte, long>(new byte[(8 * Length) + 3].AsSpan(3));
        odd.Fill(comm.Rank + 1);
        comm.Allreduce(odd, Reduction.Sum);
        Check.That(!odd.ContainsAnyExcept(comm.Size * (comm.Size + 1) / 2), "an unaligned sum");

        // In place, each result is longer than the blocks before it, so it lands on input of several ranks.
        int[] counts = [.. Enumerable.Range(0, comm.Size).Select(rank => rank == 0 ? 1 : 50_000 * (rank % 3))];
        using Plan<int> scatter = comm.PlanReduceScatter<int>(counts, Reduction.Sum);
        int[] expected =
        [
            .. Enumerable.Range(counts[..comm.Rank].Sum(), counts[comm.Rank]).Select(index => index * comm.Size),
        ];
        foreach (
            Action<int[]> execute in new Action<int[]>[]
            {
                all => scatter.ExecuteInPlace(all),
                all => scatter.Execute(all, all),
                all => scatter.Start(all, all).Wait(),
            }
        )
        {
            int[] buffer = [.. Enumerable.Range(0, counts.Sum())];
            execute(buffer);
            Check.Same<int>(expected, buffer.AsSpan(0, scatter.ReceiveLength));
        }

        int[] reversed = [.. Enumerable.Range(0, comm.Size).Select(rank => 2 * (comm.Size - rank))];
        int[] gathered = new int[(2 * comm.Size) + 1];
        using Plan<int> gather = comm.PlanAllgatherv<int>([.. reversed.Select(_ => 1)], reversed);
        gathered[reversed[comm.Rank]] = reversed[comm.Rank];
        gather.ExecuteInPlace(gathered);
        Check.Same<int>(
            [.. Enumerable.Range(0, gathered.Length).Select(index => index % 2 == 0 ? index : 0)],
            gathered
        );
    }

    private static void Integer<T>(Communicator comm)
        where T : unmanaged, IBinaryInteger<T>
    {
        static T Value(int rank, int index) =>
            (rank + index) % 5 == 0 ? T.Zero : T.CreateTruncating((ulong)((rank * 977) + index) * 0x9e3779b97f4a7c15);
        static T Truth(bool value) => value ? T.One : T.Zero;
        Number(comm, Value);
        Against<T>(comm, Reduction.BitwiseAnd, (left, right) => left & right, Value);
        Against<T>(comm, Reduction.BitwiseOr, (left, right) => left | right, Value);
        Against<T>(comm, Reduction.BitwiseXor, (left, right) => left ^ right, Value);
        Against<T>(comm, Reduction.LogicalAnd, (left, right) => Truth(left != T.Zero && right != T.Zero), Value);
        Against<T>(comm, Reduction.LogicalOr, (left, right) => Truth(left != T.Zero || right != T.Zero), Value);
        Against<T>(comm, Reduction.LogicalXor, (left, right) => Truth((left != T.Zero) != (right != T.Zero)), Value);
    }

    private static void Number<T>(Communicator comm, Func<int, int, T> value)
        where T : unmanaged, INumber<T>
    {
        Against(comm, Reduction.Sum, (left, right) => left + right, value);
        Against(comm, Reduction.Product, (left, right) => left * right, value);
        Against(comm, Reduction.Min, (left, right) => left < right ? left : right, value);
        Against(comm, Reduction.Max, (left, right) => left > right ? left : right, value);
    }

    /// <summary>The length leaves a scalar tail after the vector loops at every width.</summary>
    private static void Against<T>(
        Communicator comm,
        Reducer<T> reducer,
        Func<T, T, T> combine,
        Func<int, int, T> value
    )
        where T : unmanaged
    {
        IEnumerable<int> indices = Enumerable.Range(0, 237);
        T[] buffer = [.. indices.Select(index => value(comm.Rank, index))];
        comm.Allreduce(buffer, reducer);
        Check.Same<T>(
            [
                .. indices.Select(index =>
                    Enumerable.Range(0, comm.Size).Select(rank => value(rank, index)).Aggregate(combine)
                ),
            ],
            buffer,
            $"{reducer} of {typeof(T).Name}"
        );
    }

    private static void Everywhere<T>(Communicator comm, T own, Reduction reduction, T expected)
        where T : unmanaged
    {
        T[] buffer = [.. Enumerable.Repeat(own, 237)];
        comm.Allreduce(buffer, reduction);
        Check.Same<byte>(
            MemoryMarshal.AsBytes<T>(Enumerable.Repeat(expected, 237).ToArray().AsSpan()),
            MemoryMarshal.AsBytes(buffer.AsSpan()),
            $"the bytes of the {reduction} of {typeof(T).Name}"
        );
    }

    private readonly struct LargestMagnitude : IReduction<int>
    {
        public static bool IsCommutative => true;

        public static bool IsVectorized => true;

        public static int Combine(int left, int right) => Math.Max(Math.Abs(left), Math.Abs(right));

        public static Vector<int> Combine(Vector<int> left, Vector<int> right) =>
            Vector.Max(Vector.Abs(left), Vector.Abs(right));
    }
}
