using Tutti.Execution;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>
/// Keeps the lanes of freed communicators and plans for the next ones with the same ranks, so that their pages are
/// touched only once; and keeps all communicators of a rank within one budget for their lanes.
/// </summary>
/// <param name="scratchBytes">The most that one lane may take of each rank. The pool's limits follow from it.</param>
internal sealed class LanePool(long scratchBytes)
{
    /// <summary>The owner of a lane that any thread may take.</summary>
    public const int AnyThread = 0;

    private const int MostSpareLanes = 64;

    /// <summary>The most recently returned comes last.</summary>
    private readonly List<(Lane Lane, int Thread)> spare = [];

    private long spareBytes;
    private long keptBytes;
    private long lastId;

    /// <summary>The most that one lane may take of each rank.</summary>
    public long ScratchBytes => scratchBytes;

    public long NextId() => Interlocked.Increment(ref lastId);

    /// <summary>Whether a communicator may keep a larger lane in place of its own. One that keeps asking gets more room.</summary>
    public bool MayKeep(long ownBytes, bool asksOften) =>
        Volatile.Read(ref keptBytes) - ownBytes < (asksOften ? 2 * scratchBytes : scratchBytes / 2);

    public void ChangeKept(long bytes) => Interlocked.Add(ref keptBytes, bytes);

    /// <summary>
    /// Takes the smallest spare lane that is large enough, to be offered to the other ranks. A thread takes only what it
    /// returned itself, so that threads which open communicators at the same time offer the same lanes on all ranks.
    /// </summary>
    /// <param name="layout">The nodes.</param>
    /// <param name="shape">The least size.</param>
    /// <param name="mostBytes">The most that the lane may take of this rank.</param>
    public Lane? Take(Layout layout, LaneShape shape, long mostBytes)
    {
        int thread = Environment.CurrentManagedThreadId;
        lock (spare)
        {
            int best = -1;
            for (int index = 0; index < spare.Count; index++)
            {
                (Lane lane, int owner) = spare[index];
                bool fits = lane.Layout == layout && lane.Shape.Serves(shape, layout) && lane.BytesPerRank <= mostBytes;
                if (fits && (owner == thread || owner == AnyThread) && (best < 0 || IsBetter(lane, spare[best].Lane)))
                {
                    best = index;
                }
            }

            return best < 0 ? null : RemoveAt(best);
        }
    }

    /// <summary>Takes back a lane on which this rank has nothing in flight. It needs no other rank.</summary>
    public void Return(Lane lane, int thread)
    {
        lane.StuckIn(lane.Local) = 0;
        lock (spare)
        {
            spare.Add((lane, thread));
            spareBytes += lane.BytesPerRank;
            while (spare.Count > MostSpareLanes || (spareBytes > scratchBytes && spare.Count > 1))
            {
                RemoveAt(0).Release();
            }
        }
    }

    /// <summary>Gives up all spare lanes, because memory is short.</summary>
    public void Clear()
    {
        lock (spare)
        {
            while (spare.Count > 0)
            {
                RemoveAt(0).Release();
            }
        }
    }

    /// <summary>Ties go by id, since ranks may have returned their lanes in different orders.</summary>
    private static bool IsBetter(Lane lane, Lane other) =>
        lane.BytesPerRank != other.BytesPerRank ? lane.BytesPerRank < other.BytesPerRank : lane.Id < other.Id;

    private Lane RemoveAt(int index)
    {
        Lane lane = spare[index].Lane;
        spare.RemoveAt(index);
        spareBytes -= lane.BytesPerRank;
        return lane;
    }
}
