using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Engines;
using Tutti.Execution;
using Tutti.Groups;

namespace Tutti.DropIn.Communicators;

/// <summary>
/// One of the program's communicators. Its ranks share an id from its creation on, so the first call that we take can open
/// its group without a word to the others.
/// </summary>
internal sealed class Comm(Abi abi, nint handle, int rank, int size) : Tracked(handle)
{
    /// <summary>The handle itself, and each request: those may outlive it.</summary>
    private int holders = 1;
    private List<Vote>? votes;
    private bool hasConcessions;

    /// <summary>A bit for each collective that has been left to MPI for good.</summary>
    private long concededRows;

    public int Rank => rank;

    public int Size => size;

    /// <summary>Why all its calls go to MPI, if they do.</summary>
    public Reason Refusal { get; set; }

    /// <summary>Null until the first call that we take.</summary>
    public Group? Group { get; set; }

    /// <summary>What the blocking calls of each collective are bound into, once it has its own.</summary>
    public BoundCall?[] BlockingCalls { get; set; } = [];

    /// <summary>The state of its races against MPI.</summary>
    public object? Races { get; set; }

    /// <summary>The same on all its ranks. It is 0 if we did not see its creation, until they have agreed on one.</summary>
    public long Id { get; set; }

    public int TagId { get; set; } = TagPool.None;

    /// <summary>Null until it is needed.</summary>
    public MemberSet? Set { get; set; }

    /// <summary>How many communicators all its ranks have made from it together.</summary>
    public long Children { get; set; }

    /// <summary>How many calls have gone to MPI because it was new.</summary>
    public int EarlyCalls { get; set; }

    /// <summary>How many blocking calls we have seen on it, if it has one rank.</summary>
    public long LoneCalls { get; set; }

    /// <summary>Whether its last exchanges between all ranks were dense and short.</summary>
    public bool IsDense { get; set; }

    public int ExchangesUntilVote { get; set; }

    /// <summary>Hashes of the latest very unequal counts of an allgatherv, oldest first.</summary>
    public List<long>? SkewedCounts { get; set; }

    public bool HasAttribute { get; set; }

    public bool IsFreed { get; private set; }

    public Topology? Topology => field ??= Topology.Of(abi, Handle, rank, size);

    /// <summary>Collective, and waits for no one.</summary>
    public Vote CastVote(ReadOnlySpan<long> numbers)
    {
        (votes ??= []).RemoveAll(static vote => vote.HasEnded());
        votes.Add(new Vote(abi, Handle, numbers));
        return votes[^1];
    }

    /// <inheritdoc cref="NativeHalf.Concede"/>
    public unsafe Concession* NewConcession(int row)
    {
        hasConcessions = true;
        return NativeHalf.Concede(Handle, size, row);
    }

    /// <summary>Leaves a collective to MPI for good, if the C half has room for that.</summary>
    public unsafe void ConcedeAll(int row)
    {
        bool isNew = (concededRows & (1L << row)) == 0;
        concededRows |= 1L << row;
        Concession* concession = isNew ? NewConcession(row) : null;
        if (concession is not null)
        {
            concession->Calls = long.MaxValue;
        }
    }

    /// <summary>Comes before MPI frees the communicator or ends. Both are collective, so they may wait.</summary>
    public void EndVotes() => votes?.ForEach(static vote => vote.Await());

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Hold() => ProgramThreads.Add(ref holders, 1);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Release()
    {
        if (ProgramThreads.Add(ref holders, -1) == 0)
        {
            Group?.Close();
        }
    }

    public void Free()
    {
        IsFreed = true;
        if (hasConcessions)
        {
            NativeHalf.ForgetConcessions(Handle);
        }

        EndVotes();
        Release();
    }
}
