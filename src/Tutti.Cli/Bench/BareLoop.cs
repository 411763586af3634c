using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Cli.Frame;
using Tutti.Engines;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.Cli.Bench;

/// <summary>
/// Two ranks of one node with no library between them: copy a chunk into a shared ring, release a sequence number,
/// wait for the peer's, and add or copy out. A payload that fits travels in the sequence number's cache line.
/// </summary>
internal sealed unsafe class BareLoop : Contestant
{
    private const int ChunkBytes = 128 << 10;
    private const int InlineBytes = 56;
    private const int HeaderBytes = 128;
    private const int SlotBytes = HeaderBytes + ChunkBytes;

    private readonly Communicator comm;
    private readonly SharedBuffer<byte> ring;
    private readonly Kernel? sum;
    private readonly byte* own;
    private readonly byte* peer;
    private readonly byte* given;
    private readonly byte* kept;
    private readonly byte* keptTarget;
    private readonly byte* target;
    private readonly long bytes;
    private long sequence;

    public BareLoop(Communicator comm, Workload workload, Payload payload, Kernel kernel)
        : base("bare loop", Side.Baseline, payload)
    {
        this.comm = comm;
        ring = comm.Allocate<byte>(2 * SlotBytes);
        bytes = workload.Bytes;
        byte* origin = comm.Group.Engine.Arena.Origin;
        own = (byte*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(ring.Span));
        long[] handles = new long[2];
        comm.Allgather([own - origin], handles.AsSpan());
        peer = comm.Group.Engine.Arena.Origin + handles[1 - comm.Rank];

        long mine = comm.Rank * bytes;
        long theirs = bytes - mine;
        bool gathers = workload.Collective is Collective.Allgatherv or Collective.Allgather;
        bool scatters = !gathers && workload.Collective != Collective.Allreduce;
        sum = gathers ? null : kernel;
        given = payload.Send + (scatters ? theirs : 0);
        kept = payload.Send + (scatters ? mine : 0);
        keptTarget = payload.Receive + mine;
        target = payload.Receive + (gathers ? theirs : 0);
    }

    public static bool Fits(Communicator comm, Workload workload) =>
        comm.Size == 2
        && comm.NodeCount == 1
        && workload.Counts is null
        && workload.Collective
            is Collective.Allgatherv
                or Collective.Allgather
                or Collective.ReduceScatter
                or Collective.ReduceScatterBlock
                or Collective.Allreduce;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Call()
    {
        for (long done = 0; done < bytes; done += ChunkBytes)
        {
            long length = Math.Min(ChunkBytes, bytes - done);
            long slot = (++sequence & 1) * SlotBytes;
            long data = slot + (length <= InlineBytes ? sizeof(long) : HeaderBytes);
            Bytes.Copy(own + data, given + done, length);
            Volatile.Write(ref *(long*)(own + slot), sequence);
            if (sum is null)
            {
                Bytes.Copy(keptTarget + done, kept + done, length);
            }

            for (int tries = 1; Volatile.Read(ref *(long*)(peer + slot)) < sequence; tries++)
            {
                if ((tries & 0xfffff) == 0)
                {
                    Yield();
                }
            }

            if (sum is null)
            {
                Bytes.Copy(target + done, peer + data, length);
            }
            else
            {
                sum.Combine(target + done, kept + done, peer + data, length);
            }
        }
    }

    public override void Close()
    {
        comm.Barrier();
        ring.Dispose();
    }

    /// <summary>Out of line, so that the loop pays nothing for it while each rank has a core.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Yield() => Thread.Yield();
}
