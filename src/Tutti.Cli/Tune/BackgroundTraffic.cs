using System.Diagnostics;

namespace Tutti.Cli.Tune;

/// <summary>
/// Loads the network as other jobs would, in the manner of the GPCNeT benchmark: every second node makes all-to-all
/// and incast traffic while the others measure. The load is the percentage of the time for which it is sending.
/// </summary>
internal static class BackgroundTraffic
{
    public const int LeastNodes = 4;

    private const int AllToAllBytes = 64 << 10;
    private const int PartnersInBurst = 4;

    /// <summary>Short enough to be sent at once, without waiting for the receiver, so that the messages really collide.</summary>
    private const int IncastBytes = 4000;

    /// <summary>Collective. Runs <paramref name="measure"/> on the even nodes, with a communicator of those.</summary>
    /// <returns>The bursts that this rank took part in.</returns>
    public static long During(Communicator world, int load, Action<Communicator> measure)
    {
        using Communicator half = world.Split(world.Node % 2);
        using Plan<byte> finish = world.PlanBarrier();
        if (world.Node % 2 == 1)
        {
            return Congest(half, load, finish.Start(default, default));
        }

        measure(half);
        finish.Execute(default, default);
        return 0;
    }

    private static long Congest(Communicator comm, int load, Request finished)
    {
        byte[] send = new byte[AllToAllBytes];
        byte[] receive = new byte[AllToAllBytes];
        long bursts = 0;
        do
        {
            long start = Stopwatch.GetTimestamp();
            AllToAll(comm, bursts, send, receive);
            Incast(comm, (int)(bursts++ % comm.Size), send.AsSpan(..IncastBytes), receive);
            Rest(Stopwatch.GetElapsedTime(start) * (100 - load) / load);
        } while (comm.Allreduce(finished.Test() ? 1 : 0, Reduction.Min) == 0);
        return bursts;
    }

    /// <summary>A few partners in each burst, which keeps bursts short beside a measurement, and all partners in time.</summary>
    private static void AllToAll(Communicator comm, long burst, byte[] send, byte[] receive)
    {
        for (long turn = burst * PartnersInBurst; turn < (burst + 1) * PartnersInBurst; turn++)
        {
            int distance = 1 + (int)(turn % (comm.Size - 1));
            comm.SendReceive<byte>(
                send,
                (comm.Rank + distance) % comm.Size,
                receive,
                (comm.Rank + comm.Size - distance) % comm.Size
            );
        }
    }

    private static void Incast(Communicator comm, int target, ReadOnlySpan<byte> send, byte[] receive)
    {
        if (comm.Rank != target)
        {
            comm.Send(send, target);
            return;
        }

        for (int distance = 1; distance < comm.Size; distance++)
        {
            comm.Receive<byte>(receive, (target + distance) % comm.Size);
        }
    }

    private static void Rest(TimeSpan time)
    {
        // Sleeping is too coarse for the last millisecond.
        long start = Stopwatch.GetTimestamp();
        for (TimeSpan left = time; left > TimeSpan.Zero; left = time - Stopwatch.GetElapsedTime(start))
        {
            Thread.Sleep(left.TotalMilliseconds > 2 ? 1 : 0);
        }
    }
}
