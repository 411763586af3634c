using System.Numerics;
using System.Runtime.CompilerServices;

namespace Tutti.Cli.Bench;

/// <summary>
/// The allreduce that threads get from the runtime alone: each posts its vector, all meet at one
/// <see cref="Barrier"/>, and each adds them up. Two sets of vectors take turns, which saves a second barrier.
/// </summary>
internal sealed unsafe class BarrierAllreduce<T> : Contestant
    where T : unmanaged, INumber<T>
{
    private static Shared? published;

    private readonly Shared shared;
    private readonly int rank;
    private int turn;

    public BarrierAllreduce(Communicator comm, Payload payload)
        : base("System.Threading.Barrier", Side.Baseline, payload)
    {
        rank = comm.Rank;
        if (rank == 0)
        {
            // Padded, so that short vectors do not share cache lines.
            published = new Shared(
                new Barrier(comm.Size),
                [.. Enumerable.Range(0, 2 * comm.Size).Select(_ => new T[payload.SendLength + 128])]
            );
        }

        comm.Barrier();
        shared = published!;
        comm.Barrier();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Call()
    {
        int ranks = shared.Vectors.Length / 2;
        int length = Payload.SendLength;
        Span<T[]> vectors = shared.Vectors.AsSpan((turn++ & 1) * ranks, ranks);
        var result = new Span<T>(Payload.Receive, length);
        new Span<T>(Payload.Send, length).CopyTo(vectors[rank]);
        shared.Barrier.SignalAndWait();
        vectors[0].AsSpan(0, length).CopyTo(result);
        foreach (T[] vector in vectors[1..])
        {
            for (int index = 0; index < length; index++)
            {
                result[index] += vector[index];
            }
        }
    }

    private sealed record Shared(Barrier Barrier, T[][] Vectors);
}
