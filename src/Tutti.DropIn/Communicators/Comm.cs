using Tutti.DropIn.Interop;
using Tutti.Engines;
using Tutti.Engines.Mpi;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Communicators;

/// <summary>One of the program's communicators. Its group, with all plans, is made by the first call that we take.</summary>
/// <param name="mpi">MPI's communicator.</param>
/// <param name="rank">This process in it.</param>
/// <param name="members">The world rank of each rank.</param>
internal sealed class Comm(MpiComm mpi, int rank, int[] members) : Tracked(mpi.Handle)
{
    private const int NoTag = -1;

    /// <summary>The handle itself, and each persistent request: those may outlive it.</summary>
    private int holders = 1;
    private Group? group;
    private int[]? narrowed;

    public MpiComm Mpi => mpi;

    public int Rank { get; } = rank;

    public int Size { get; } = members.Length;

    /// <summary>Why all its calls go to MPI, if they do.</summary>
    public Reason Refusal { get; set; }

    public bool IsFreed { get; private set; }

    /// <summary>Room for the counts and the displacements of a call with 64-bit arrays.</summary>
    public int[] Narrowed => narrowed ??= new int[2 * Size];

    /// <summary>Collective the first time, when it may throw a <see cref="ShortageException"/> on all ranks.</summary>
    public Group Open(Progress progress) => group ??= CreateGroup(progress);

    public void Hold() => Interlocked.Increment(ref holders);

    public void Release()
    {
        if (Interlocked.Decrement(ref holders) == 0)
        {
            group?.Close();
        }
    }

    public void Free()
    {
        IsFreed = true;
        Release();
    }

    private static int TryTake(TagPool tags)
    {
        try
        {
            return tags.Take();
        }
        catch (ShortageException)
        {
            return NoTag;
        }
    }

    private Group CreateGroup(Progress progress)
    {
        int tagId = TryTake(progress.Engine.Tags);
        try
        {
            int[] tagIds = mpi.Allgather(tagId);
            return tagIds.Contains(NoTag)
                ? throw new ShortageException("A rank has no room for more communicators.")
                : new Group(progress, members, tagIds);
        }
        catch (ShortageException)
        {
            progress.Engine.Tags.Return(tagId);
            throw;
        }
    }
}
