using System.Runtime.CompilerServices;

namespace Tutti.Engines.Mpi;

/// <summary>Tells ranks on other nodes that a group has failed. They look for such notices only while they are stuck.</summary>
internal sealed unsafe class FailureNotices(MpiEngine engine)
{
    private static readonly int Tag = TagPool.Tag(TagPool.NoticeId, 0);

    // Made ahead, because the rank that takes in a notice may be executing a plan on another group.
    private readonly Dictionary<long, int> failedRanks = new(64);
    private readonly Transfer arrival = new();
    private readonly long[] arrived = NewNotice();

    /// <summary>Nothing waits for these sends, since a peer may be out of reach, so their data is kept.</summary>
    private readonly List<(Transfer Transfer, long[] Notice)> sent = [];

    public void Send(long group, int failedRank, IEnumerable<int> peers)
    {
        long[] notice = NewNotice();
        notice[0] = group;
        notice[1] = failedRank;
        lock (sent)
        {
            sent.RemoveAll(earlier => engine.Test(earlier.Transfer));
            foreach (int peer in peers)
            {
                var transfer = new Transfer();
                sent.Add((transfer, notice));
                engine.Send(transfer, (byte*)Unsafe.AsPointer(ref notice[0]), 2 * sizeof(long), peer, Tag);
                engine.Test(transfer);
            }
        }
    }

    public int? FailedRank(long group)
    {
        lock (sent)
        {
            while (engine.Probe(Tag) is int sender)
            {
                engine.Receive(arrival, (byte*)Unsafe.AsPointer(ref arrived[0]), 2 * sizeof(long), sender, Tag);
                engine.Finish(arrival);
                failedRanks.TryAdd(arrived[0], (int)arrived[1]);
            }

            return failedRanks.TryGetValue(group, out int rank) ? rank : null;
        }
    }

    private static long[] NewNotice() => GC.AllocateArray<long>(2, pinned: true);
}
