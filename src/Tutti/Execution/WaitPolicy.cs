using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace Tutti.Execution;

/// <summary>
/// Decides whether a waiting rank spins or yields. A spin in vain and then a slow yield show that another thread wanted
/// the core, which finds oversubscription however it came about. But that thread may be no rank at all, and yielding to it
/// in every wait would be ruinous. So the rank yields only for a while, which doubles each time that spinning fails again.
/// </summary>
internal sealed unsafe class WaitPolicy
{
    private const int MostYields = 512;

    /// <summary>So many waits without a slow yield show that the peers have cores of their own.</summary>
    private const int ConvincingWaits = 16;

    private readonly long spinTicks = Stopwatch.Frequency / 50_000;
    private readonly long slowYieldTicks = Stopwatch.Frequency / 600_000;

    // Races on these are harmless.
    private long yieldsLeft;
    private long spunWaits;
    private long lastWait;
    private int yieldsInARow = 1;

    /// <summary>For ranks that are known to share cores. Peers that sleep would make their yields look quick.</summary>
    public void NeverSpin() => yieldsLeft = long.MaxValue;

    /// <summary>Polls a flag for some microseconds, if this rank has a core to itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Spin(long* flag, long wanted)
    {
        if (yieldsLeft > 0)
        {
            return false;
        }

        spunWaits++;
        return Poll(flag, wanted) || SpinOn(flag, wanted);
    }

    /// <summary>Passes the time between two polls of a wait that last moved at <paramref name="since"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Pause(long since, bool maySleep)
    {
        long before = Stopwatch.GetTimestamp();
        if (yieldsLeft <= 0 && before - since < spinTicks)
        {
            spunWaits = spunWaits + (since == lastWait ? 0 : 1);
            lastWait = since;
            Relax();
        }
        else if (maySleep && before - since > Stopwatch.Frequency / 20)
        {
            Thread.Sleep(1);
        }
        else
        {
            Thread.Yield();
            if (yieldsLeft > 0)
            {
                yieldsLeft--;
            }
            else if (spunWaits > 0 && Stopwatch.GetTimestamp() - before > slowYieldTicks)
            {
                yieldsInARow = spunWaits >= ConvincingWaits ? 1 : Math.Min(2 * yieldsInARow, MostYields);
                yieldsLeft = yieldsInARow;
                spunWaits = 0;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Relax()
    {
        if (X86Base.IsSupported)
        {
            X86Base.Pause();
        }
        else if (ArmBase.IsSupported)
        {
            ArmBase.Yield();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Poll(long* flag, long wanted)
    {
        for (int tries = 0; tries < 256; tries++)
        {
            Relax();
            if (Volatile.Read(ref *flag) >= wanted)
            {
                return true;
            }
        }

        return false;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool SpinOn(long* flag, long wanted)
    {
        long until = Stopwatch.GetTimestamp() + spinTicks;
        while (Stopwatch.GetTimestamp() < until)
        {
            if (Poll(flag, wanted))
            {
                return true;
            }
        }

        return false;
    }
}
