using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution.Messages;

/// <summary>
/// A communicator's started sends and receives. They stay here when they have ended, and are used again, so that a loop
/// allocates nothing. Only the thread that is in a call on the communicator takes one.
/// </summary>
internal sealed class RequestPool(Endpoint endpoint)
{
    private const int StartsBetweenPolls = 64;
    private const int MostKept = 1 << 16;
    private const int MostWatchedAtOnce = 256;

    private readonly Shelf sends = new();
    private readonly Shelf receives = new();

    /// <summary>Which one a source and a tag had last. It is likely to get the same status again, which costs its history nothing.</summary>
    private readonly StartedMessage?[] usual = new StartedMessage?[64];
    private int inFlight;
    private long lastWatch;

    public Router Router { get; } = endpoint.Router;

    /// <summary>
    /// The requests of a burst were made in a row, so they lie side by side, and are mostly used in that order. Where they
    /// are too many for the cache, this fetches the one that comes a few later.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static unsafe void FetchLaterOnes(object partOfRequest, int requests)
    {
        const int FewRequests = 256;
        const int RequestBytes = 448;
        if (requests > FewRequests)
        {
            Bytes.Prefetch((byte*)Unsafe.As<object, nint>(ref partOfRequest) + (4 * RequestBytes), RequestBytes);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Count(int change) => Interlocked.Add(ref inFlight, change);

    public StartedMessage TakeSend() => Take(sends);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public StartedMessage TakeReceive(int source, int tag)
    {
        if (receives.Count > receives.Kept && inFlight == 0)
        {
            Trim(receives);
        }

        int place = ((source * 7) + tag) & (usual.Length - 1);
        return usual[place] is { IsIdle: true, IsWornOut: false } last ? last : usual[place] = Take(receives);
    }

    /// <summary>Lets some of the requests look for failures, cancellation and timeouts. Any thread may call it.</summary>
    public void Watch(long now)
    {
        if (Volatile.Read(ref inFlight) > 0 && now != lastWatch)
        {
            lastWatch = now;
            sends.Watch();
            receives.Watch();
        }
    }

    /// <summary>Fails what is in flight, and says whether there was any.</summary>
    public bool AbortAll()
    {
        Router.Poll();
        bool cutShort = false;
        foreach (StartedMessage? message in sends.Items.Concat(receives.Items))
        {
            cutShort |= message is not null && message.TryAbort(Disposed);
        }

        return cutShort;
    }

    private static InvalidOperationException Disposed(string name) =>
        new($"The communicator was disposed while its {name} was in flight.");

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private StartedMessage Take(Shelf shelf)
    {
        if (shelf.Count > shelf.Kept && inFlight == 0)
        {
            Trim(shelf);
        }

        // A rank that only starts requests would leave its peers' rings full, and their sends would need requests too.
        if (inFlight % StartsBetweenPolls == StartsBetweenPolls - 1)
        {
            Router.Poll();
        }

        // They mostly end in the order of their starts. With at least half of them idle, a longer search is short too.
        int looks = 2 * Volatile.Read(ref inFlight) < shelf.Count ? int.MaxValue : Math.Min(shelf.Count, 2);
        for (int look = 0; look < looks; look++)
        {
            shelf.Next = shelf.Next + 1 < shelf.Count ? shelf.Next + 1 : 0;
            ref StartedMessage? message = ref shelf.Items[shelf.Next];
            if (message!.IsIdle)
            {
                FetchLaterOnes(message, shelf.Count);
                return message.IsWornOut ? message = Create(shelf) : message;
            }
        }

        return shelf.Add(Create(shelf));
    }

    private StartedMessage Create(Shelf shelf) => StartedMessage.Create(this, endpoint, receives: shelf == receives);

    /// <summary>One burst of requests leaves little behind, and a program that has a second keeps them all.</summary>
    private void Trim(Shelf shelf)
    {
        shelf.Count = shelf.Kept;
        shelf.Items = shelf.Items[..shelf.Kept];
        shelf.Kept = MostKept;
        Array.Clear(usual);
    }

    private sealed class Shelf
    {
        public volatile StartedMessage?[] Items = new StartedMessage?[16];
        public int Count;
        public int Kept = 64;
        public int Next;
        private int watched;

        public StartedMessage Add(StartedMessage message)
        {
            if (Count == Items.Length)
            {
                var larger = new StartedMessage?[2 * Count];
                Items.CopyTo(larger, 0);
                Items = larger;
            }

            return Items[Count++] = message;
        }

        public void Watch()
        {
            StartedMessage?[] items = Items;
            int count = Math.Min(Count, items.Length);
            int first = watched;
            int turns = Math.Min(count, MostWatchedAtOnce);
            for (int turn = 0; turn < turns; turn++)
            {
                items[(first + turn) % count]?.Advance();
            }

            watched = count == 0 ? 0 : (first + turns) % count;
        }
    }
}
