using System.Diagnostics;
using System.Numerics;
using System.Runtime.InteropServices;

namespace Tutti.Scenarios;

/// <summary>The .NET side of scripts/bench-messages, for two ranks. Each figure is the median of alternating rounds.</summary>
/// <param name="comm">The two ranks.</param>
/// <param name="rounds">How many rounds each side gets.</param>
/// <param name="opponent">The library with the same patterns in C, or 0.</param>
internal sealed class MessageTimings(Communicator comm, int rounds, nint opponent)
{
    private static readonly int[] Sizes = [8, 128, 1024, 16 << 10, 1 << 20];

    private const int MostRequests = 16_000;

    private readonly Request[] open = new Request[2 * MostRequests];
    private readonly int peer = 1 - comm.Rank;
    private readonly byte[][] sent = [new byte[Sizes[^1]], new byte[Sizes[^1]]];
    private readonly byte[][] received = [new byte[Sizes[^1]], new byte[Sizes[^1]]];

    public async Task Run()
    {
        Print("| Pattern | µs | Against | µs | Ratio | Bytes allocated |\n| --- | ---: | --- | ---: | ---: | ---: |");
        foreach (int bytes in Sizes)
        {
            await Compare(
                $"Ping-pong of {bytes} B, there and back",
                Sync(repeats => PingPong(bytes, repeats)),
                "MPI",
                InC("ping_pong", bytes)
            );
        }

        foreach (int bytes in Sizes)
        {
            await Compare($"Halo of {bytes} B", Sync(repeats => Halo(bytes, repeats)), "MPI", InC("halo", bytes));
        }

        await Compare("Halo of 128 B with Task.WhenAll", repeats => AwaitedHalo(128, repeats), "MPI", InC("halo", 128));
        await Compare(
            "16,000 open requests",
            Sync(repeats => Requests(MostRequests, repeats)),
            "1,000",
            Sync(repeats => Requests(1000, repeats))
        );
        await Compare("Allreduce of 2^20 Half", Allreduce<Half>(), "float", Allreduce<float>());
    }

    private static Func<int, Task> Sync(Action<int> pattern) =>
        repeats =>
        {
            pattern(repeats);
            return Task.CompletedTask;
        };

    private static double Median(IEnumerable<double> values) => values.Order().ElementAt(values.Count() / 2);

    private unsafe Func<int, Task> InC(string name, int bytes) =>
        opponent == 0
            ? null
            : Sync(repeats =>
                ((delegate* unmanaged<int, int, int, void>)NativeLibrary.GetExport(opponent, name))(
                    comm.Rank,
                    bytes,
                    repeats
                )
            );

    private async Task Compare(string name, Func<int, Task> own, string otherName, Func<int, Task> other)
    {
        int ownRepeats = await WarmUp(own);
        int otherRepeats = other is null ? 0 : await WarmUp(other);
        List<(double Own, double Other, double Bytes)> results = [];
        for (int round = 0; round < rounds; round++)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            double time = await Microseconds(own, ownRepeats);
            long allocated = GC.GetAllocatedBytesForCurrentThread() - before;
            results.Add((time, other is null ? 0 : await Microseconds(other, otherRepeats), allocated / ownRepeats));
        }

        FormattableString against = other is null
            ? (FormattableString)$"| |"
            : $"{otherName} | {Median(results.Select(each => each.Other)):F2} | {Median(results.Select(each => each.Own / each.Other)):F2}";
        Print(
            FormattableString.Invariant(
                $"| {name} | {Median(results.Select(each => each.Own)):F2} | {FormattableString.Invariant(against)} | {Median(results.Select(each => each.Bytes)):F0} |"
            )
        );
    }

    /// <summary>Runs until the compiler has settled, and gives the repeats that make a round of about 5 ms.</summary>
    private async Task<int> WarmUp(Func<int, Task> pattern)
    {
        int repeats = 1;
        var clock = Stopwatch.StartNew();
        while (comm.Broadcast(clock.ElapsedMilliseconds < 15 * rounds, root: 0))
        {
            double each = await Microseconds(pattern, repeats);
            repeats = comm.Broadcast((int)Math.Clamp(5000 / each, 1, 4 * repeats), root: 0);
        }

        return repeats;
    }

    private async ValueTask<double> Microseconds(Func<int, Task> pattern, int repeats)
    {
        comm.Barrier();
        long start = Stopwatch.GetTimestamp();
        await pattern(repeats);
        return Stopwatch.GetElapsedTime(start).TotalMicroseconds / repeats;
    }

    private void PingPong(int bytes, int repeats)
    {
        for (int turn = 0; turn < repeats; turn++)
        {
            if (comm.Rank == 0)
            {
                comm.Send<byte>(sent[0].AsSpan(0, bytes), peer);
            }

            comm.Receive(received[0].AsSpan(0, bytes), peer);
            if (comm.Rank == 1)
            {
                comm.Send<byte>(sent[0].AsSpan(0, bytes), peer);
            }
        }
    }

    private void Halo(int bytes, int repeats)
    {
        for (int turn = 0; turn < repeats; turn++)
        {
            Request.WaitAll(Receive(0, bytes), Receive(1, bytes), Send(0, bytes), Send(1, bytes));
        }
    }

    private async Task AwaitedHalo(int bytes, int repeats)
    {
        for (int turn = 0; turn < repeats; turn++)
        {
            (ReceiveRequest left, ReceiveRequest right) = (Receive(0, bytes), Receive(1, bytes));
            await Task.WhenAll(Send(0, bytes).AsTask(), Send(1, bytes).AsTask(), left.AsTask(), right.AsTask());
        }
    }

    private ReceiveRequest Receive(int side, int bytes) =>
        comm.StartReceive(received[side].AsMemory(0, bytes), peer, side);

    private Request Send(int side, int bytes) => comm.StartSend<byte>(sent[side].AsMemory(0, bytes), peer, side);

    private void Requests(int count, int repeats)
    {
        Span<Request> requests = open.AsSpan(0, 2 * count);
        for (int turn = 0; turn < repeats; turn++)
        {
            for (int tag = 0; tag < count; tag++)
            {
                requests[tag] = comm.StartReceive(received[0].AsMemory(4 * tag, 4), peer, tag);
            }

            for (int tag = 0; tag < count; tag++)
            {
                requests[count + tag] = comm.StartSend<byte>(sent[0].AsMemory(4 * tag, 4), peer, tag);
            }

            Request.WaitAll(requests);
        }
    }

    private Func<int, Task> Allreduce<T>()
        where T : unmanaged, INumber<T>
    {
        T[] values = [.. Enumerable.Range(0, 1 << 20).Select(index => T.CreateChecked(0.01 * (1 + (index % 97))))];
        var sums = new T[values.Length];
        return Sync(repeats =>
        {
            for (int turn = 0; turn < repeats; turn++)
            {
                comm.Allreduce<T>(values, sums, Reduction.Sum);
            }
        });
    }

    private void Print(string line)
    {
        if (comm.Rank == 0)
        {
            Console.WriteLine(line);
        }
    }
}
