using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.Engines;

namespace Tutti.Execution;

/// <summary>What a thread does between polls while it is blocked in a call on a group.</summary>
internal struct BlockingWait(GroupContext group)
{
    /// <summary>Waking a rank costs more than a few yields, so only a wait longer than about 0.3 ms sleeps.</summary>
    private const int SleepsPerSecond = 3000;

    private long moves = -1;
    private long since;
    private long nextReport;
    private long polls;
    private bool reported;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Pause(long operationMoves, Operation operation, bool maySleep)
    {
        Engine engine = group.Engine;
        long allMoves = operationMoves + group.Progress.Poll();
        long now = Stopwatch.GetTimestamp();
        if (allMoves != moves)
        {
            moves = allMoves;
            since = now;
            nextReport = now + (Stopwatch.Frequency / 20);
            End();
        }
        else if (now >= nextReport)
        {
            // Another thread may be deep in a long copy for this rank.
            bool pollsInVain = group.Progress.IsIdle || group.Progress.Polls != polls;
            nextReport = now + (Stopwatch.Frequency / 20);
            polls = group.Progress.Polls;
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

        group.Progress.PollOthers();
        if (
            !(
                maySleep
                && now - since >= Stopwatch.Frequency / SleepsPerSecond
                && group.Progress.IsIdle
                && operation.TrySleep()
            )
        )
        {
            group.Progress.WaitPolicy.Pause(since, engine.MaySleep);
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
