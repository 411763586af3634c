using System.Diagnostics;
using System.Numerics;
using System.Runtime.InteropServices;

namespace Tutti.Scenarios;

/// <summary>Times awaiting, exact sums and messages, each in alternating rounds with what it is compared to. It is no test.</summary>
internal static class Timings
{
    public static async Task Run(Communicator comm)
    {
        using Plan<double> plan = comm.PlanAllreduce<double>(16, Reduction.Sum);
        double[] data = new double[16];
        async Task Await(int calls)
        {
            for (int call = 0; call < calls; call++)
            {
                await plan.ExecuteAsync(data, data);
            }
        }

        await Compare(comm, "await, against Execute", 2000, Await, Repeated(() => plan.Execute(data, data)));

        var random = new Random(comm.Rank);
        double one = random.NextDouble();
        await Compare(
            comm,
            "ExactSum of one value, against Allreduce",
            2000,
            Repeated(() => comm.ExactSum(one)),
            Repeated(() => comm.Allreduce(one, Reduction.Sum))
        );
        foreach (int binades in new[] { 1, 100, 1000 })
        {
            double[] values =
            [
                .. Enumerable
                    .Range(0, 1 << 20)
                    .Select(_ => Math.ScaleB(random.NextDouble() - 0.5, -random.Next(binades))),
            ];
            Func<int, Task> plain = Repeated(() => comm.Allreduce(VectorSum(values), Reduction.Sum));
            string what = $"of 2^20 values scaled over {binades} binades, against a vector sum";
            await Compare(comm, $"ExactSum {what}", 5, Repeated(() => comm.ExactSum(values)), plain);
            await Compare(comm, $"ExactDot {what}", 5, Repeated(() => comm.ExactDot(values, values)), plain);
        }

        foreach (int bytes in new[] { 8, 2048, 32 << 10, 1 << 20 })
        {
            byte[] message = new byte[bytes];
            void Broadcasts()
            {
                comm.Broadcast(message.AsSpan(), 0);
                comm.Broadcast(message.AsSpan(), 1);
            }

            string name = $"Round trip of {bytes} bytes, against two broadcasts";
            await Compare(comm, name, 200, Repeated(() => RoundTrip(comm, message)), Repeated(Broadcasts));
        }
    }

    private static Func<int, Task> Repeated(Action action) =>
        calls =>
        {
            for (int call = 0; call < calls; call++)
            {
                action();
            }

            return Task.CompletedTask;
        };

    private static async Task Compare(Communicator comm, string name, int calls, params Func<int, Task>[] both)
    {
        List<double>[] microseconds =
        [
            [],
            [],
        ];
        var clock = Stopwatch.StartNew();
        while (comm.Broadcast(clock.Elapsed.TotalSeconds < 1.5, root: 0))
        {
            for (int side = 0; side < 2; side++)
            {
                TimeSpan start = clock.Elapsed;
                await both[side](calls);
                microseconds[side].Add((clock.Elapsed - start).TotalMicroseconds / calls);
            }
        }

        double[] medians = [.. microseconds.Select(rounds => rounds.Order().ElementAt(rounds.Count / 2))];
        if (comm.Rank == 0)
        {
            Console.WriteLine($"{name}: {medians[0]:F3} and {medians[1]:F3} us, {medians[0] / medians[1]:F2} times");
        }
    }

    private static void RoundTrip(Communicator comm, byte[] message)
    {
        if (comm.Rank == 0)
        {
            comm.Send<byte>(message, 1);
            comm.Receive<byte>(message, 1);
        }
        else if (comm.Rank == 1)
        {
            comm.Receive<byte>(message, 0);
            comm.Send<byte>(message, 0);
        }
    }

    private static double VectorSum(double[] values)
    {
        ReadOnlySpan<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(values);
        Vector<double> sum = default;
        for (int index = 0; index < vectors.Length; index += 4)
        {
            sum += (vectors[index] + vectors[index + 1]) + (vectors[index + 2] + vectors[index + 3]);
        }

        return Vector.Sum(sum);
    }
}
