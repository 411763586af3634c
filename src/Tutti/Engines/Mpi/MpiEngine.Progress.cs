using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Tutti.Engines.Mpi;

/// <summary>Keeps MPI's progress engine turning, for our messages and for the host program's.</summary>
internal sealed unsafe partial class MpiEngine
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void PollNetwork(bool isUrgent = false)
    {
        // A test has just turned MPI's progress engine. With no message of ours about, only the host's can need it.
        // That is worth a turn in every poll, unless other ranks need the core.
        const int PollsOnSharedCore = 8;
        if (++pollsSkipped >= (pending == 0 && !isUrgent && survey.IsOversubscribed ? PollsOnSharedCore : 1))
        {
            pollsSkipped = 0;
            TurnProgress();
        }
    }

    /// <summary>A turn costs as much as a short call, so one comes only after some calls or milliseconds, and more only while MPI finds work.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected override void ServeHost()
    {
        const int CallsBetweenTurns = 32;
        const int MillisecondsBetweenTurns = 10;
        if (
            IsGuest
            && (CallsSinceTurn >= CallsBetweenTurns || Environment.TickCount64 - lastTurn >= MillisecondsBetweenTurns)
        )
        {
            Serve();
        }
    }

    /// <summary>Withdraws the receive that waits turn MPI's progress with. It must come before MPI ends.</summary>
    public void StopServing() => idleReceive?.Close();

    /// <summary>Open MPI numbers windows for Fortran from the lowest free number, and gives null for one that is not in use.</summary>
    public override bool HasWindows()
    {
        const int MostLookedAt = 16;
        if (!mpi.Vendor.NumbersWindowsInOrder)
        {
            return false;
        }

        var windowOf = (delegate* unmanaged<int, nint>)mpi.Function("Win_f2c");
        Enter();
        bool isFound = false;
        for (int number = 1; number <= MostLookedAt && !isFound; number++)
        {
            isFound = windowOf(number) != 0;
        }

        Exit();
        return isFound;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private void Serve()
    {
        const int MostTurns = 64;
        long servingTicks = Stopwatch.Frequency / 200_000;
        lastTurn = Environment.TickCount64;
        long before = Stopwatch.GetTimestamp();
        for (int turn = 0; turn < MostTurns; turn++)
        {
            TurnProgress();
            long after = Stopwatch.GetTimestamp();
            if (after - before < servingTicks)
            {
                return;
            }

            before = after;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TurnProgress()
    {
        CallsSinceTurn = 0;
        if (idleReceive is null || !idleReceive.IsOpen)
        {
            Probe(ExitProtocol.UnusedTag);
            return;
        }

        Enter();
        idleReceive.Test();
        Exit();
    }
}
