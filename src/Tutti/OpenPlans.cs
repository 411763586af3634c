using Tutti.Groups;

namespace Tutti;

/// <summary>
/// A communicator's plans that have not been disposed. Planning frees those that the program can no longer reach, which
/// a finalizer could not do, because it would run beside the rank's own calls.
/// </summary>
internal sealed class OpenPlans
{
    /// <summary>About what a plan holds besides its scratch memory: flags, its program and its interpreter.</summary>
    private const long OverheadBytes = 16 << 10;

    private const long LeastLimitBytes = 128 << 20;

    private readonly Dictionary<PersistentCall, WeakReference> open = [];
    private long heldBytes;
    private long limitBytes = LeastLimitBytes;

    /// <summary>Keeps a plan open for as long as <paramref name="user"/> is reachable.</summary>
    public void Add(PersistentCall call, object user)
    {
        lock (open)
        {
            open.Add(call, new WeakReference(user, trackResurrection: true));
            heldBytes += BytesOf(call);
            if (heldBytes > limitBytes)
            {
                Reclaim();
            }
        }
    }

    public void Close(PersistentCall call)
    {
        lock (open)
        {
            if (open.Remove(call))
            {
                heldBytes -= BytesOf(call);
                call.Close();
            }
        }
    }

    private static long BytesOf(PersistentCall call) => call.ScratchBytes + OverheadBytes;

    private void Reclaim()
    {
        CloseUnreachable();
        if (heldBytes > limitBytes / 2)
        {
            // The collector cannot see scratch memory, so it may have had no reason to run.
            GC.Collect();
            CloseUnreachable();
        }

        // Doubling keeps collections rare in a program that does use all its plans.
        limitBytes = Math.Max(LeastLimitBytes, 2 * heldBytes);
    }

    private void CloseUnreachable()
    {
        foreach ((PersistentCall call, WeakReference user) in open)
        {
            if (!user.IsAlive && !call.NonBlocking.IsInFlight)
            {
                Close(call);
            }
        }
    }
}
