using System.Text;
using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Communicators;

/// <summary>One of the program's communicators. Its group, with all plans, is made by the first call that we take.</summary>
/// <param name="mpi">MPI's communicator.</param>
/// <param name="rank">This process in it.</param>
/// <param name="members">The world rank of each rank.</param>
internal sealed unsafe class Comm(MpiComm mpi, int rank, int[] members) : Tracked(mpi.Handle), ISetUpChannel
{
    /// <summary>The handle itself, and each persistent request: those may outlive it.</summary>
    public const int RecentSlots = 32;

    private int holders = 1;
    private Group? group;
    private int[]? narrowed;
    private int resolvedCalls;

    public MpiComm Mpi => mpi;

    public int Rank { get; } = rank;

    public int Size { get; } = members.Length;

    /// <summary>Why all its calls go to MPI, if they do.</summary>
    public Reason Refusal { get; set; }

    public bool IsFreed { get; private set; }

    /// <summary>Room for the counts and the displacements of a call with 64-bit arrays.</summary>
    public int[] Narrowed => narrowed ??= new int[2 * Size];

    /// <summary>What blocking calls keep to spare the next one work. Only they know its type.</summary>
    public object?[]? RecentCalls { get; private set; }

    /// <summary>The blocks of the alltoallv that is being made.</summary>
    public BlockSizes Pairs => field ??= BlockSizes.ForPairs(Size);

    /// <summary>Collective the first time, when it may throw a <see cref="ShortageException"/> on all ranks.</summary>
    public Group Open(RankResources resources) => group ??= Group.Open(resources, members, this);

    /// <summary>Counts a call that needed the resolver. After a few, the communicator gets room for recent ones.</summary>
    public void CountResolvedCall()
    {
        const int CallsOfShortLife = 4;
        if (RecentCalls is null && ++resolvedCalls > CallsOfShortLife)
        {
            RecentCalls = new object?[RecentSlots];
        }
    }

    public void Hold() => Interlocked.Increment(ref holders);

    public void Release()
    {
        if (Interlocked.Decrement(ref holders) == 0)
        {
            group?.Retire();
            group = null;
        }
    }

    public void Free()
    {
        IsFreed = true;
        Release();
    }

    Ticket[] ISetUpChannel.Allgather(string call, Ticket own)
    {
        var all = new Ticket[Size];
        fixed (Ticket* gathered = all)
        {
            nint type = mpi.Mpi.Byte;
            MpiException.Check(
                Pmpi.Allgather.Call((nint)(&own), sizeof(Ticket), type, (nint)gathered, sizeof(Ticket), type, Handle),
                "MPI_Allgather"
            );
        }

        return all;
    }

    string ISetUpChannel.Broadcast(string call, string text, int root) =>
        Encoding.UTF8.GetString(mpi.Broadcast(Encoding.UTF8.GetBytes(text), root));
}
