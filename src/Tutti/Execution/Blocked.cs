using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;
using Tutti.Groups;

namespace Tutti.Execution;

/// <summary>What a thread does between polls while it is blocked in a call on a group.</summary>
internal struct Blocked(Group group)
{
    /// <summary>Waking a rank costs more than a few yields, so only a wait longer than about 0.3 ms sleeps.</summary>
    private const int SleepsPerSecond = 3000;

    private long moves = -1;
    private long since;
    private long nextReport;
    private long turns;
    private bool reported;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Pause(long operationMoves, Operation operation, bool maySleep)
    {
        Engine engine = group.Engine;
        long allMoves = operationMoves + engine.Progress.Turn(), now = Stopwatch.GetTimestamp();
        if (allMoves != moves)
        {
            (moves, since, nextReport) = (allMoves, now, now + (Stopwatch.Frequency / 20));
            End();
        }
        else if (now >= nextReport)
        {
            // Another thread may be deep in a long copy for this rank.
            bool pollsInVain = engine.Progress.IsIdle || engine.Progress.Turns != turns;
            (nextReport, turns) = (now + (Stopwatch.Frequency / 20), engine.Progress.Turns);
            if (pollsInVain)
            {
                reported = true;
                group.ReportStuck(operation.Name);
            }
            else
            {
                End();
            }
        }

        engine.Poke();
        if (!(maySleep && now - since >= Stopwatch.Frequency / SleepsPerSecond && engine.Progress.IsIdle && operation.TrySleep()))
        {
            engine.Pace.Pause(since, engine.MaySleep);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void End()
    {
        if (reported)
        {
            reported = false;
            group.Engine.Unstuck(group.Id, group.Rank);
        }
    }
}
