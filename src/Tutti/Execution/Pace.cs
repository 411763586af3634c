using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>
/// Decides whether a waiting rank spins or yields. A yield that takes long shows that another thread wanted the core,
/// which finds oversubscription however it came about: containers, binding or other jobs.
/// </summary>
internal sealed unsafe class Pace
{
    private const int Crowded = 8;

    private readonly long spinTicks = Stopwatch.Frequency / 50_000;
    private readonly long slowYieldTicks = Stopwatch.Frequency / 600_000;

    /// <summary>Rises with slow yields and falls with quick ones. Races on it are harmless.</summary>
    private int crowding;
    private int slowYields;
    private long preemptions;

    /// <summary>For ranks that are known to share cores. Peers that sleep would make their yields look quick.</summary>
    public bool IsAlwaysCrowded
    {
        get;
        set => (field, crowding) = (value, value ? Crowded : 0);
    }

    /// <summary>Polls a flag for some microseconds, if this rank has a core to itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Spin(long* flag, long wanted) => crowding < Crowded && (Poll(flag, wanted) || SpinOn(flag, wanted));

    /// <summary>Passes the time between two polls of a wait that last moved at <paramref name="since"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Pause(long since, bool maySleep)
    {
        long before = Stopwatch.GetTimestamp();
        if (crowding < Crowded && before - since < spinTicks)
        {
            Relax();
        }
        else if (maySleep && before - since > Stopwatch.Frequency / 20)
        {
            Thread.Sleep(1);
        }
        else
        {
            Thread.Yield();
            Learn(wasSlow: Stopwatch.GetTimestamp() - before > slowYieldTicks);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Learn(bool wasSlow)
    {
        if (IsAlwaysCrowded)
        {
            return;
        }

        int updated = Math.Clamp(crowding + (wasSlow ? 4 : -1), 0, 4 * Crowded);

        // On some virtual machines every system call is slow, so ask now and then whether anyone took the core.
        if (wasSlow && OperatingSystem.IsLinux() && (crowding < Crowded || ++slowYields % 16 == 0))
        {
            long earlier = preemptions;
            preemptions = Posix.Preemptions();
            updated = preemptions == earlier && preemptions > 0 ? 0 : updated;
        }

        if (updated != crowding)
        {
            crowding = updated;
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
        for (long until = Stopwatch.GetTimestamp() + spinTicks; Stopwatch.GetTimestamp() < until;)
        {
            if (Poll(flag, wanted))
            {
                return true;
            }
        }

        return false;
    }
}
