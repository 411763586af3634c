namespace Tutti.Scenarios;

/// <summary>Messages that go wrong.</summary>
internal static class MessageMistakes
{
    public static void Run(Communicator comm)
    {
        Check.Throws<ArgumentOutOfRangeException>(() => comm.Send(1, Communicator.AnyRank), "destination is AnyRank");
        Check.Throws<ArgumentOutOfRangeException>(() => comm.Send(1, 0, Communicator.AnyTag), "tag is AnyTag");
        Check.Throws<ArgumentOutOfRangeException>(() => comm.Probe(0, tag: -1), "tag is -1", "or AnyTag");
        Check.Throws<ArgumentOutOfRangeException>(() => comm.Receive<int>(-2), "source is -2", "or AnyRank");
        Check.Throws<ArgumentOutOfRangeException>(() => comm.StartReceive<int>(new int[1], comm.Size), "source is");

        foreach (int length in new[] { 3, 5000, 70_000 })
        {
            int[] room = new int[length];
            Misfit(comm, new int[length], own => own.Receive<int>(room.AsSpan(1), 0), "from rank 0 is longer");
            Misfit(comm, new int[length], own => own.StartReceive<int>(room.AsMemory(1), 0).Wait(), "is longer");
        }

        Misfit(comm, [1, 2, 3], own => own.ReceiveArray<long>(0), "not a whole number of elements", "Int64");
        Misfit(comm, [], own => own.Receive<int>(0), "from rank 0 is empty");

        using Communicator impatient = comm.Duplicate();
        Communicator disposed = comm.Duplicate();
        comm.Barrier();
        if (comm.Rank == 0)
        {
            impatient.Timeout = TimeSpan.FromMilliseconds(50);
            Check.Throws<TimeoutException>(() => impatient.Probe(Communicator.AnyRank), "timed out in probe");
            ReceiveRequest never = disposed.StartReceive<int>(new int[1], 1);
            disposed.Dispose();
            Check.Throws<InvalidOperationException>(() => never.Wait(), "disposed while its receive was in flight");
        }

        // The rank's other communicators are unharmed.
        comm.Barrier();
        disposed.Dispose();
        int[] got = new int[5000];
        int[] own = [.. Enumerable.Repeat(comm.Rank, got.Length)];
        int left = (comm.Rank + comm.Size - 1) % comm.Size;
        comm.SendReceive<int>(own, (comm.Rank + 1) % comm.Size, 4, got, Communicator.AnyRank, 4);
        Check.That(!got.AsSpan().ContainsAnyExcept(left), "a message after the mistakes");
    }

    /// <summary>Ends the job: the ranks that could have sent have all returned.</summary>
    public static void NoSenderIsLeft(Communicator comm)
    {
        if (comm.Rank == 0)
        {
            // The barrier that follows every scenario.
            comm.Barrier();
            comm.Receive<int>(Communicator.AnyRank);
        }
    }

    private static void Misfit(Communicator comm, int[] message, Action<Communicator> receive, params string[] error)
    {
        using Communicator own = comm.Duplicate();
        comm.Barrier();
        if (comm.Rank == 1)
        {
            Check.Throws<TuttiException>(() => receive(own), error);
            Check.Throws<TuttiException>(() => own.Send(1, 0), "earlier failure");
        }
        else if (comm.Rank == 0)
        {
            try
            {
                own.Send<int>(message, 1);
            }
            catch (PeerFailedException)
            {
                // The sender may learn of the failure before its send has ended.
            }
        }

        comm.Barrier();
    }
}
