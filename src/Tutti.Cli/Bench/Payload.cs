using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Cli.Frame;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Cli.Bench;

/// <summary>One rank's buffers for a workload, with what they should hold. A broadcast uses one buffer, as MPI's does.</summary>
internal abstract unsafe class Payload : IDisposable
{
    public byte* Send { get; protected init; }

    public byte* Receive { get; protected init; }

    public int SendLength { get; protected init; }

    public int ReceiveLength { get; protected init; }

    /// <summary>Writes new input and spoils the result, so that a call that does nothing cannot pass.</summary>
    public abstract void Refill();

    /// <summary>Writes the input again, as a program that computes between calls would.</summary>
    public abstract void Rewrite();

    /// <summary>The first element that differs from a serial computation, or null.</summary>
    public abstract string? Fault();

    public abstract void Dispose();
}

internal sealed unsafe class Payload<T> : Payload
    where T : unmanaged, INumber<T>
{
    /// <summary>Blocks repeat with this prime period, which keeps filling and checking quick.</summary>
    private const int Period = 1021;

    private readonly Communicator comm;
    private readonly Workload workload;
    private readonly int[] counts;
    private readonly SharedBuffer<T>[] shared = [];
    private readonly List<(int Offset, int Length, T[] Values)> input = [];
    private int generation;

    public Payload(Communicator comm, Workload workload, bool inSharedMemory)
    {
        this.comm = comm;
        this.workload = workload;
        counts = workload.CountsFor(comm.Size);
        Collective collective = workload.Collective;
        if (collective is Collective.Broadcast or Collective.Reduce || collective.IsAllreduce)
        {
            counts =
            [
                .. counts.Select(
                    (count, rank) => rank == (collective.IsAllreduce ? comm.Rank : workload.Root) ? count : 0
                ),
            ];
        }

        int all = !collective.OnlyRootHoldsAll || comm.Rank == workload.Root ? counts.Sum() : 0;
        (SendLength, ReceiveLength) = collective.Gathers ? (counts[comm.Rank], all) : (all, counts[comm.Rank]);
        shared = inSharedMemory ? [comm.Allocate<T>(SendLength), comm.Allocate<T>(ReceiveLength)] : [];
        Receive = Allocate(1, ReceiveLength);
        Send = collective == Collective.Broadcast ? Receive : Allocate(0, SendLength);
    }

    public override void Refill()
    {
        generation++;
        new Span<byte>(Receive, ReceiveLength == 0 ? 0 : sizeof(T)).Fill(0x55);
        new Span<T>(Receive, ReceiveLength).Fill(ReceiveLength == 0 ? default : *(T*)Receive);
        input.Clear();
        input.AddRange(
            Blocks(holdsAll: !workload.Collective.Gathers, SendLength)
                .Select(block => (block.Offset, block.Length, Values(comm.Rank, block.Rank)))
        );
        Rewrite();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Rewrite()
    {
        foreach ((int offset, int length, T[] values) in CollectionsMarshal.AsSpan(input))
        {
            for (int done = 0; done < length; done += Math.Min(Period, length - done))
            {
                values.AsSpan(0, Math.Min(Period, length - done)).CopyTo(new Span<T>((T*)Send + offset + done, Period));
            }
        }
    }

    public override string? Fault()
    {
        Collective collective = workload.Collective;
        foreach ((int block, int offset, int length) in Blocks(holdsAll: collective.Gathers, ReceiveLength))
        {
            T[] expected = !collective.Reduces
                ? Values(collective.Gathers ? block : workload.Root, block)
                : Enumerable
                    .Range(0, comm.Size)
                    .Select(rank => Values(rank, block))
                    .Aggregate((sum, next) => [.. sum.Zip(next, (left, right) => left + right)]);
            for (int done = 0; done < length; done += Math.Min(Period, length - done))
            {
                var got = new Span<T>((T*)Receive + offset + done, Math.Min(Period, length - done));
                if (got.CommonPrefixLength(expected) is int same && same < got.Length)
                {
                    return $"element {offset + done + same} on rank {comm.Rank} is {got[same]}, not {expected[same]}";
                }
            }
        }

        return null;
    }

    public override void Dispose()
    {
        Array.ForEach(shared, buffer => buffer.Dispose());
        if (shared.Length == 0)
        {
            NativeMemory.AlignedFree(Receive);
            NativeMemory.AlignedFree(Send == Receive ? null : Send);
        }
    }

    private byte* Allocate(int which, int length) =>
        shared.Length > 0
            ? (byte*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(shared[which].Span))
            : (byte*)NativeMemory.AlignedAlloc((nuint)Math.Max(64, (long)length * sizeof(T)), 64);

    private IEnumerable<(int Rank, int Offset, int Length)> Blocks(bool holdsAll, int length)
    {
        for (int rank = holdsAll ? 0 : comm.Rank, offset = 0; offset < length; offset += counts[rank++])
        {
            yield return (rank, offset, counts[rank]);
        }
    }

    /// <summary>Small enough that the sum is exact in any order, and never overflows: some MPI libraries saturate.</summary>
    private T[] Values(int rank, int block)
    {
        uint range = (uint)
            Math.Max(
                2,
                (
                    sizeof(T) == 1 ? 127
                    : sizeof(T) == 2 ? 2047
                    : 1 << 23
                ) / comm.Size
            );
        uint seed = (uint)(
            (generation * 7919) + (rank * 104729) + ((workload.Collective.IsAllreduce ? 0 : block) * 1299709)
        );
        return
        [
            .. Enumerable
                .Range(0, Period)
                .Select(index => T.CreateTruncating((((seed + (uint)index) * 2654435761) >> 8) % range)),
        ];
    }
}
