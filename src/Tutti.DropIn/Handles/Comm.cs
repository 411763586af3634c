using Tutti.DropIn.Calls;
using Tutti.DropIn.Native;
using Tutti.Engines.Mpi;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Text;

namespace Tutti.DropIn.Handles;

/// <summary>One of the host's communicators. Its group, with all plans, is made by the first call that we take.</summary>
/// <param name="handle">MPI's handle.</param>
/// <param name="rank">This process in it.</param>
/// <param name="members">The world rank of each rank.</param>
/// <param name="inPlace"><c>MPI_IN_PLACE</c>.</param>
internal sealed class Comm(nint handle, int rank, int[] members, nint inPlace) : Tracked(handle)
{
    /// <summary>The handle itself, and each persistent request: those may outlive it.</summary>
    private int holders = 1;

    public int Rank { get; } = rank;

    public int Size { get; } = members.Length;

    /// <summary>Why all its calls go to MPI, if they do.</summary>
    public Reason Refusal { get; set; }

    public Group? Group { get; set; }

    public Sightings Sightings { get; } = new();

    public Shortcuts Shortcuts { get; } = new(members.Length, inPlace);

    public bool IsFreed { get; private set; }

    /// <summary>Collective. If any rank lacks the memory, all get null.</summary>
    public Group? Open(MpiEngine engine, Progress progress)
    {
        int tagId = engine.Tags.Take();
        int[] tagIds = new MpiComm(engine.Comm.Mpi, Handle).Allgather(tagId);
        try
        {
            using var defaults = new DefaultFloatingPoint();
            return Group = new Group(progress, members, tagIds);
        }
        catch (TuttiException shortage)
        {
            Diagnostics.Warn($"A communicator's collectives go to MPI. {shortage.Message}");
            engine.Tags.Return(tagId);
            Refusal = Reason.NoResources;
            return null;
        }
    }

    public void Hold() => Interlocked.Increment(ref holders);

    public void Release()
    {
        if (Interlocked.Decrement(ref holders) == 0)
        {
            Group?.Close();
        }
    }

    public void Free()
    {
        IsFreed = true;
        Release();
    }
}
