using System.Diagnostics;

namespace Tutti.Scenarios;

/// <summary>Things that end the job.</summary>
internal static class Faults
{
    public static void Throw(Communicator comm)
    {
        if (comm.Rank == 1)
        {
            throw new InvalidDataException("the mesh is inside out");
        }

        comm.Barrier();
    }

    /// <summary>Rank 1 has one call fewer, counting the barrier that follows every scenario.</summary>
    public static void ReturnEarly(Communicator comm)
    {
        if (comm.Rank != 1)
        {
            comm.Barrier();
        }
    }

    /// <summary>MPI would let rank 1 fetch the buffer after its sender has given up and written to it again.</summary>
    public static void UnsentMessage(Communicator comm)
    {
        byte[] buffer = new byte[1 << 20];
        if (comm.Rank == 0)
        {
            comm.Timeout = TimeSpan.FromMilliseconds(100);
            Check.Throws<TimeoutException>(() => comm.Send<byte>(buffer, 1));
            Array.Fill(buffer, (byte)99);
        }

        Thread.Sleep(5000);
        comm.Receive<byte>(buffer, comm.Rank == 1 ? 0 : Communicator.NoRank);
    }

    public static void Kill(Communicator comm)
    {
        using Plan<float> plan = comm.PlanAllreduce<float>(1 << 20, Reduction.Max);
        float[] vector = new float[1 << 20];
        Console.WriteLine($"process {Environment.ProcessId} .");
        plan.ExecuteInPlace(vector);
        using var killer = new Timer(
            _ => Process.GetCurrentProcess().Kill(),
            null,
            comm.Rank == 1 ? 300 : Timeout.Infinite,
            Timeout.Infinite
        );
        long until = Environment.TickCount64 + 60_000;
        while (comm.Broadcast(Environment.TickCount64 < until, root: 0))
        {
            plan.ExecuteInPlace(vector);
        }
    }

    /// <summary>Only under scripts/hosts with layout 1,1: rank 0 drops what the second host sends to its own namespace.</summary>
    public static void CutLink(Communicator comm)
    {
        Check.Equal($"host{comm.Rank}", Environment.MachineName, "the namespace host");
        comm.Barrier();
        if (comm.Rank == 0)
        {
            using var nft = Process.Start(
                "nft",
                [
                    "add table ip cut; add chain ip cut in { type filter hook input priority 0; }; add rule ip cut in ip saddr 10.77.0.2 drop",
                ]
            );
            Check.That(nft.WaitForExit(10_000) && nft.ExitCode == 0, "nft cut the link");
            comm.Timeout = TimeSpan.FromSeconds(1);
        }

        for (int turn = 0; turn < 10; turn++)
        {
            comm.Allreduce(1, Reduction.Sum);
        }
    }
}
