using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>
/// Decides whether a waiting rank spins, yields or sleeps. On a core of its own it never yields, because that gives any
/// other program a whole time slice. Where ranks share cores it always does. In between it finds out: a long spin in
/// vain and then a slow yield show that another thread wanted the core, and it then yields for a number of polls, which
/// doubles each time that spinning fails again.
/// </summary>
/// <param name="engine">Whose messages are kept moving during a spin.</param>
/// <param name="sharing">Whether other ranks may need this thread's core.</param>
internal sealed unsafe class WaitPolicy(Engine engine, CoreSharing sharing)
{
    private const int MostYields = 512;

    /// <summary>So many waits without a slow yield show that the peers have cores of their own.</summary>
    private const int ConvincingWaits = 16;

    /// <summary>Looks at a flag before the first turn of MPI's progress engine. Most waits end within them.</summary>
    private const int FirstLooks = 24;

    /// <summary>A turn delays the next look, so the first ones are far apart. In a longer wait MPI may have peers to serve.</summary>
    private const int SparseTurns = 12;
    private const int LooksBetweenSparseTurns = 12;
    private const int LooksBetweenTurns = 2;

    /// <summary>Some tens of microseconds in all.</summary>
    private const int TurnsPerSpin = 256;

    private const long LongestNapNanoseconds = 2_000_000;

    private static readonly long ShortSpinTicks = Stopwatch.Frequency / 50_000;

    private readonly WaitMode mode = engine.Settings.Wait;
    private readonly long slowYieldTicks = Stopwatch.Frequency / 600_000;

    /// <summary>How long a wait spins before it yields or sleeps.</summary>
    private long spinTicks = (engine.Settings.Wait, sharing) switch
    {
        (WaitMode.Spin, _) or (WaitMode.Auto, CoreSharing.Never) => long.MaxValue,
        (_, CoreSharing.Always) => 0,
        (WaitMode.Sleep, _) => ShortSpinTicks,
        _ => Stopwatch.Frequency / 5_000,
    };

    /// <summary>Waking a rank costs more than a few yields, so unless it is asked for, only a wait of 0.3 ms sleeps.</summary>
    private readonly long sleepTicks = Stopwatch.Frequency / (engine.Settings.Wait == WaitMode.Sleep ? 20_000 : 3000);

    // Races on these are harmless.
    private long yieldsLeft;
    private long spunWaits;
    private long lastWait;
    private int yieldsInARow = 1;
    private int lastThread;
    private int threadChanges;

    /// <summary>Whether waits leave MPI unattended for a while, by sleeping or by polling it only now and then.</summary>
    public bool MayNap => engine.IsProcess && (mode == WaitMode.Sleep || sharing == CoreSharing.Always);

    /// <summary>
    /// Whether ranks may sleep on each other's flags, so that whoever raises one must wake them. All ranks answer alike.
    /// On shared cores, those that wait for the ranks at the ports sleep, since yielding would take half their time.
    /// </summary>
    public bool SleepsOnFlags(Layout layout) =>
        mode switch
        {
            WaitMode.Sleep => OperatingSystem.IsLinux(),
            WaitMode.Auto => engine.IsProcess && sharing == CoreSharing.Always && layout.Nodes > 1,
            _ => false,
        };

    /// <summary>Whether a wait that has lasted so long still spins.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Spins(long waitedTicks) => waitedTicks < spinTicks && yieldsLeft <= 0;

    /// <summary>How long such a wait may sleep on a flag, or 0. It wakes now and then for failures and for the program's messages.</summary>
    public long NapNanoseconds(long waitedTicks) =>
        mode switch
        {
            _ when waitedTicks < sleepTicks => 0,
            WaitMode.Sleep => LongestNapNanoseconds,
            _ => MayNap && !engine.HasWindows() ? LongestNapNanoseconds / 2 : 0,
        };

    /// <summary>Polls a flag for a moment, if this rank has a core to itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    public bool Spin(long* flag, long wanted)
    {
        if (!Spins(0))
        {
            return false;
        }

        spunWaits++;
        return Look(flag, wanted, FirstLooks) || SpinOn(flag, wanted);
    }

    /// <summary>Passes the time between two polls of a wait that last moved at <paramref name="since"/>.</summary>
    /// <param name="since">A timestamp.</param>
    /// <param name="maySleep">Whether messages move without being polled, so that a very long wait loses nothing by sleeping.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Pause(long since, bool maySleep)
    {
        long now = Stopwatch.GetTimestamp();
        long waited = now - since;
        if (Spins(waited))
        {
            if (since != lastWait)
            {
                lastWait = since;
                spunWaits++;
                NoteThread();
            }

            Relax();
        }
        else if (mode == WaitMode.Sleep && waited >= sleepTicks)
        {
            Nap(waited);
        }
        else if (maySleep && waited > Stopwatch.Frequency / 20)
        {
            Thread.Sleep(1);
        }
        else
        {
            Yield(now);
        }
    }

    /// <summary>No one wakes a rank that waits for a message, so it sleeps for an eighth of what it has waited.</summary>
    private static void Nap(long waitedTicks)
    {
        long nanoseconds = (long)Math.Min(LongestNapNanoseconds, 1e9 / 8 * waitedTicks / Stopwatch.Frequency);
        if (OperatingSystem.IsLinux())
        {
            int unchanging = 0;
            Posix.SleepOn(&unchanging, 0, nanoseconds);
        }
        else
        {
            Thread.Sleep((int)(nanoseconds / 1_000_000));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Relax()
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

    /// <summary>
    /// For a rank that is a whole ring of short calls ahead. Each look at the reader's count takes that line away and stalls
    /// the reader, so it lets about a microsecond of calls pass first.
    /// </summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static void LetReaderCatchUp()
    {
        long end = Stopwatch.GetTimestamp() + (Stopwatch.Frequency / 1_000_000);
        while (Stopwatch.GetTimestamp() < end)
        {
            Relax();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Look(long* flag, long wanted, int looks)
    {
        for (int look = 0; look < looks; look++)
        {
            Relax();
            if (Volatile.Read(ref *flag) >= wanted)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>A peer may be waiting for MPI to serve this rank's messages or windows before it comes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private bool SpinOn(long* flag, long wanted)
    {
        for (int turn = 0; turn < TurnsPerSpin; turn++)
        {
            engine.PollNetwork();
            int looks = turn < SparseTurns ? LooksBetweenSparseTurns : LooksBetweenTurns;
            if (Volatile.Read(ref *flag) >= wanted || Look(flag, wanted, looks))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// A rank whose threads take turns to wait may have more of them than cores, so it spins only briefly. Not so in a
    /// host's MPI: there the other threads wait in the library, which keeps any core that it is given.
    /// </summary>
    private void NoteThread()
    {
        const int ConvincingChanges = 4;
        int thread = Environment.CurrentManagedThreadId;
        if (thread != lastThread && ++threadChanges == ConvincingChanges && mode == WaitMode.Auto)
        {
            bool waitsLikeHost = engine.IsGuest && sharing != CoreSharing.Always;
            spinTicks = waitsLikeHost ? long.MaxValue : Math.Min(spinTicks, ShortSpinTicks);
        }

        lastThread = thread;
    }

    private void Yield(long now)
    {
        Thread.Yield();
        if (yieldsLeft > 0)
        {
            yieldsLeft--;
        }
        else if (spunWaits > 0 && Stopwatch.GetTimestamp() - now > slowYieldTicks)
        {
            yieldsInARow = spunWaits >= ConvincingWaits ? 1 : Math.Min(2 * yieldsInARow, MostYields);
            yieldsLeft = yieldsInARow;
            spunWaits = 0;
        }
    }
}
