using Tutti.Model;

namespace Tutti.DropIn.Communicators;

/// <summary>The heap has a small range of addresses. New groups and plans are refused while there is still room to go on.</summary>
internal static class ManagedHeap
{
    /// <summary>Half of System.GC.RegionRange.</summary>
    private const long MostLiveBytes = 40 << 20;

    private const int RequestsBetweenCollections = 1024;

    /// <summary>Asking the collector takes a lock. A race on the count only moves the next look.</summary>
    private const int RequestsBetweenLooks = 8;

    private static int refusals;
    private static int uncheckedRequests;

    public static void ThrowIfShort()
    {
        if (--uncheckedRequests > 0)
        {
            return;
        }

        if (GC.GetTotalMemory(forceFullCollection: false) <= MostLiveBytes)
        {
            uncheckedRequests = RequestsBetweenLooks;
            return;
        }

        uncheckedRequests = 0;

        if (Interlocked.Increment(ref refusals) % RequestsBetweenCollections == 1)
        {
            GC.Collect();
        }

        if (GC.GetTotalMemory(forceFullCollection: false) > MostLiveBytes)
        {
            throw new ShortageException("The memory for communicators and persistent requests is used up.");
        }
    }
}
