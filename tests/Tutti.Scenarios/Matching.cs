namespace Tutti.Scenarios;

/// <summary>Which message a receive gets.</summary>
internal static class Matching
{
    /// <summary>In ints: around the longest message that travels in its envelope, and the longest that is buffered.</summary>
    private static readonly int[] Lengths = [0, 1, 7, 512, 513, 5000, 16_384, 16_385, 70_000];

    /// <summary>Every rank sends to every rank, and receives in a random order. A list for each sender says what must come.</summary>
    public static void RandomTraffic(Communicator comm)
    {
        var random = new Random(comm.Rank);
        List<Request> sends = [];
        for (int peer = 0; peer < comm.Size; peer++)
        {
            sends.AddRange(Script(comm.Rank, peer).Select(each => comm.StartSend<int>(each.Data, peer, each.Tag)));
        }

        List<(int Tag, int[] Data)>[] unreceived =
        [
            .. Enumerable.Range(0, comm.Size).Select(peer => Script(peer, comm.Rank)),
        ];
        int[] buffer = new int[Lengths[^1]];
        while (Enumerable.Range(0, comm.Size).Where(peer => unreceived[peer].Count > 0).ToArray() is [_, ..] senders)
        {
            int sender = senders[random.Next(senders.Length)];
            int source = random.Next(3) == 0 ? Communicator.AnyRank : sender;
            int someTag = unreceived[sender][random.Next(unreceived[sender].Count)].Tag;
            int tag = random.Next(3) == 0 ? Communicator.AnyTag : someTag;
            int[] got = ReceiveSomehow(comm, random.Next(4), buffer, source, tag, out MessageStatus status);

            Check.That(source == Communicator.AnyRank || source == status.Source, "the source is the one asked for");
            int oldest = unreceived[status.Source].FindIndex(each => tag == Communicator.AnyTag || each.Tag == tag);
            Check.Equal(unreceived[status.Source][oldest].Tag, status.Tag, "the tag");
            Check.Same<int>(unreceived[status.Source][oldest].Data, got, "the message");
            Check.Equal(4L * got.Length, status.Bytes, "the length");
            unreceived[status.Source].RemoveAt(oldest);
        }

        sends.ForEach(send => send.Wait());
    }

    public static void AnyRankAndProbes(Communicator comm)
    {
        Check.That(!comm.TryProbe(Communicator.AnyRank, Communicator.AnyTag, out _), "there is no message yet");
        Check.Equal(Communicator.NoRank, comm.Probe(Communicator.NoRank).Source, "the source of a probe of no rank");
        Check.Equal(0, comm.ReceiveArray<int>(Communicator.NoRank).Length, "the length from no rank");
        comm.Barrier();

        // More than any buffer holds, and the last one is wanted first.
        const int Flood = 1200;
        if (comm.Rank == 1)
        {
            for (int number = 0; number < Flood; number++)
            {
                comm.Send(number, 0, tag: 1);
            }
        }

        if (comm.Rank != 0)
        {
            comm.Send(comm.Rank * 1.5, 0, tag: 2);
            return;
        }

        HashSet<int> heard = [];
        while (heard.Count < comm.Size - 1)
        {
            double value = comm.Receive<double>(Communicator.AnyRank, 2, out MessageStatus status);
            Check.Equal(status.Source * 1.5, value);
            Check.That(heard.Add(status.Source), "each rank is heard once");
        }

        for (int number = 0; number < Flood; number++)
        {
            Check.Equal(number, comm.Receive<int>(1, tag: 1));
        }
    }

    public static async Task StartedMessages(Communicator comm)
    {
        int right = (comm.Rank + 1) % comm.Size;
        int left = (comm.Rank + comm.Size - 1) % comm.Size;
        foreach (int length in Lengths)
        {
            int[] first = new int[length];
            int[] second = new int[length];
            ReceiveRequest earlier = comm.StartReceive<int>(first, Communicator.AnyRank, Communicator.AnyTag);
            ReceiveRequest later = comm.StartReceive<int>(second, left, tag: 9);
            Check.That(!earlier.Test(), "nothing has been sent");
            comm.Barrier();
            GC.Collect(0, GCCollectionMode.Forced, blocking: true, compacting: true);

            await comm.StartSend<int>(Numbers(comm.Rank, length), right, tag: 9);
            await Task.WhenAll(comm.StartSend<int>(Numbers(-comm.Rank, length), right, 9).AsTask(), later.AsTask());
            Check.Equal(new MessageStatus(left, 9, 4L * length), await earlier, "the status");
            Check.Same<int>(Numbers(left, length), first, "the first message");
            Check.Same<int>(Numbers(-left, length), second, "the second message");
        }

        // This thread only sleeps, so another must do the work.
        Task<MessageStatus> unattended = comm.StartReceive<int>(new int[100_000], left).AsTask();
        comm.Barrier();
        Task sent = comm.StartSend<int>(new int[99_000], right).AsTask();
        Check.That(Task.WaitAll([unattended, sent], TimeSpan.FromSeconds(60)), "the tasks end unattended");
        Check.Equal(99_000, (await unattended).Count<int>(), "the count");
    }

    /// <summary>What a disposed communicator left unreceived must not reach those that take its place.</summary>
    public static void CommunicatorsStayApart(Communicator comm)
    {
        int right = (comm.Rank + 1) % comm.Size;
        int left = (comm.Rank + comm.Size - 1) % comm.Size;
        for (int turn = 0; turn < 20; turn++)
        {
            using Communicator own = comm.Duplicate();
            int[] wanted = Numbers(turn, turn % 2 == 0 ? 1 : 600);
            own.Send<int>(wanted, right);
            own.Send<int>(Numbers(-1, wanted.Length), right);
            comm.Send(turn, right);
            Check.Same<int>(wanted, own.ReceiveArray<int>(Communicator.AnyRank, Communicator.AnyTag));
            if (turn % 4 < 2)
            {
                own.Dispose();
            }

            Check.Equal(turn, comm.Receive<int>(left, Communicator.AnyTag), "the parent's message");
        }
    }

    public static void NoAllocation(Communicator comm)
    {
        int right = (comm.Rank + 1) % comm.Size;
        int left = (comm.Rank + comm.Size - 1) % comm.Size;
        int[] send = new int[Lengths[^1]];
        int[] receive = new int[send.Length];
        long before = 0;
        for (int turn = 0; turn < 6; turn++)
        {
            before = turn == 2 ? GC.GetAllocatedBytesForCurrentThread() : before;
            foreach (int length in Lengths)
            {
                comm.SendReceive<int>(send.AsSpan(0, length), right, receive, left);
                if (comm.Rank == 0)
                {
                    comm.Send<int>(send.AsSpan(0, length), 1, tag: turn);
                }
                else if (comm.Rank == 1)
                {
                    comm.Probe(0, turn);
                    comm.Receive<int>(receive, 0, turn);
                }
            }

            comm.ExactSum([1.0, 1e-200]);
        }

        Check.Equal(0, GC.GetAllocatedBytesForCurrentThread() - before, "the bytes allocated");
    }

    /// <summary>A message of more than 1 GiB goes in parts.</summary>
    public static void HugeMessage(Communicator comm)
    {
        const int Length = (1 << 27) + 3;
        if (comm.Rank == 0)
        {
            long[] numbers = new long[Length];
            numbers[0] = 1;
            numbers[^4] = 2;
            numbers[^1] = 3;
            comm.Send<long>(numbers, 1);
        }
        else if (comm.Rank == 1)
        {
            long[] numbers = comm.ReceiveArray<long>(0);
            Check.Equal((Length, 1L, 2L, 3L), (numbers.Length, numbers[0], numbers[^4], numbers[^1]));
        }
    }

    private static int[] Numbers(int first, int length) => [.. Enumerable.Range(first, length)];

    private static List<(int Tag, int[] Data)> Script(int sender, int receiver)
    {
        int[] tags = [0, 1, 32_768, int.MaxValue];
        var random = new Random((1000 * sender) + receiver);
        return
        [
            .. Enumerable
                .Range(0, 16)
                .Select(_ =>
                    (tags[random.Next(4)], Numbers(random.Next(1 << 30), Lengths[random.Next(Lengths.Length)]))
                ),
        ];
    }

    private static int[] ReceiveSomehow(
        Communicator comm,
        int way,
        int[] buffer,
        int source,
        int tag,
        out MessageStatus status
    )
    {
        switch (way)
        {
            case 0:
                return comm.ReceiveArray<int>(source, tag, out status);
            case 1:
                status = comm.StartReceive<int>(buffer, source, tag).Wait();
                break;
            case 2:
                while (!comm.TryProbe(source, tag, out status))
                {
                    Thread.Yield();
                }

                Check.Equal(status, comm.Receive<int>(buffer, status.Source, status.Tag), "what was probed");
                break;
            default:
                status = comm.Receive<int>(buffer, source, tag);
                break;
        }

        return buffer[..status.Count<int>()];
    }
}
