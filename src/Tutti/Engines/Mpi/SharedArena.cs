using System.Runtime.InteropServices;
using Tutti.Model;

namespace Tutti.Engines.Mpi;

/// <summary>
/// One file for all ranks of a host, which grows as they need it. A rank claims a range at its end with one atomic
/// operation and keeps that range for its own later blocks, so no lock is shared. A handle is an offset in the file.
/// </summary>
internal sealed unsafe class SharedArena : Arena
{
    // The file starts with these words, and then has one for each rank with the length of its mapping.
    private const int ClaimedWord = 0;
    private const int BackedWord = 8;
    private const int FirstRankWord = 16;

    private readonly int file;
    private readonly GrowingMapping mapping;
    private readonly long* header;
    private readonly int rank;
    private readonly int ranks;
    private readonly FreeRanges free = new();

    /// <summary>Disposed buffers, oldest first. They have no pages, and their addresses stay unused in case a span was kept.</summary>
    private readonly Queue<(long Handle, long Bytes)> retired = [];
    private long retiredBytes;
    private bool hasGivenBuffer;

    private SharedArena(int file, GrowingMapping mapping, MpiComm host, string kind)
    {
        this.file = file;
        this.mapping = mapping;
        header = (long*)mapping.Start;
        rank = host.Rank;
        ranks = host.Size;
        Kind = kind;
        header[FirstRankWord + rank] = mapping.Bytes;
        Interlocked.CompareExchange(ref header[ClaimedWord], HeaderBytes(ranks), 0);
    }

    public override byte* Origin
    {
        get
        {
            if (!IsClosed)
            {
                _ = TryMap(Backed);
            }

            return mapping.Start;
        }
    }

    public override string Kind { get; }

    /// <summary>The end of the last block that any rank has ever had.</summary>
    private long Backed => Volatile.Read(ref header[BackedWord]);

    /// <summary>Retired buffers cost only addresses, which are scarce only under a limit.</summary>
    private static long MostRetiredBytes =>
        Posix.Limit(Posix.AddressSpaceLimit) == long.MaxValue ? 16L << 30 : 64L << 20;

    /// <summary>
    /// All ranks of the host get an arena, or none does. An anonymous file is not limited by the size of /dev/shm, but
    /// peers can open it only within one process namespace.
    /// </summary>
    public static SharedArena? TryCreate(MpiComm host, List<string> failures) =>
        TryCreate(host, isAnonymous: true, failures) ?? TryCreate(host, isAnonymous: false, failures);

    public override bool IsMappedByAll(long end) =>
        !new ReadOnlySpan<long>(header + FirstRankWord, ranks).ContainsAnyInRange(0, end - 1);

    public override void MapThrough(long end)
    {
        if (end > mapping.Bytes && !TryMap(Math.Min(end, Backed)))
        {
            throw new ShortageException(
                $"Could not map the {Backed} bytes of shared memory that this host uses. Raise 'ulimit -v'."
            );
        }
    }

    public override void Close()
    {
        // Peers may still read what this rank allocated, so the pages stay until the last of them unmaps.
        IsClosed = true;
        if (hasGivenBuffer)
        {
            Posix.ReplaceWithZeros(mapping.Start, mapping.Bytes);
        }
        else
        {
            _ = Posix.Unmap(mapping.Start, mapping.Bytes);
        }

        _ = Posix.Close(file);
    }

    protected override long Reserve(long bytes, long zeroBytes, ReadOnlySpan<PageHome> homes)
    {
        long start = free.Take(bytes)
            ?? Claim(bytes)
            ?? TakeRetired(bytes)
            ?? throw Shortage(bytes, "the limit on file size is reached. Raise 'ulimit -f'");
        long end = start + bytes;
        PagePlacement.Back(file, start, homes);
        if (!Posix.TryBack(file, start, bytes))
        {
            string cause = $"{Posix.LastError}. Free some, lower TUTTI_SCRATCH, or set TUTTI_SHM=0";
            Unclaim(start, bytes);
            throw Shortage(bytes, cause);
        }

        if (!TryMap(end))
        {
            Unclaim(start, bytes);
            throw Shortage(bytes, "there is no address space. Dispose of plans and buffers, or raise 'ulimit -v'");
        }

        for (long seen = Backed; seen < end; seen = Backed)
        {
            Interlocked.CompareExchange(ref header[BackedWord], end, seen);
        }

        return start;
    }

    protected override void Unreserve(long handle, long bytes)
    {
        // Holes read as zero, which the next block relies on.
        if (!Posix.TryPunchHole(file, handle, bytes))
        {
            NativeMemory.Clear(mapping.Start + handle, (nuint)bytes);
        }

        free.Add(handle, bytes);
    }

    protected override long ReserveBuffer(long bytes)
    {
        // A request that no machine could meet must fail before it takes the memory that there is.
        if (bytes > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes * 2)
        {
            throw Shortage(bytes, "the machine has less memory");
        }

        hasGivenBuffer = true;
        return Reserve(bytes, bytes, homes: []);
    }

    protected override void RetireBuffer(long handle, long bytes)
    {
        while (retiredBytes > MostRetiredBytes)
        {
            FreeOldestRetired();
        }

        _ = Posix.TryPunchHole(file, handle, bytes);
        retired.Enqueue((handle, bytes));
        retiredBytes += bytes;
    }

    private static long HeaderBytes(int ranks) =>
        (((FirstRankWord + ranks) * sizeof(long)) + PageBytes - 1) & -PageBytes;

    private static SharedArena? TryCreate(MpiComm host, bool isAnonymous, List<string> failures)
    {
        string kind = isAnonymous ? "an anonymous file" : "/dev/shm";
        bool creates = host.Rank == 0;
        SharedFile shared = creates ? SharedFile.Create(isAnonymous) : default;
        string failure = Posix.LastError;
        shared = host.Allgather(shared)[0];
        int file = creates ? shared.Descriptor : shared.Open();
        GrowingMapping? mapping = file < 0 ? null : TryMapHeader(file, host.Size, out failure);
        SharedArena? arena = mapping is null ? null : new SharedArena(file, mapping, host, kind);
        bool allHaveIt = host.Allgather(arena is not null).All(has => has);
        if (creates)
        {
            shared.RemoveName();
        }

        if (allHaveIt)
        {
            return arena;
        }

        failures.Add($"{kind}: {failure}");
        if (arena is not null)
        {
            arena.Close();
        }
        else if (file >= 0)
        {
            _ = Posix.Close(file);
        }

        return null;
    }

    private static GrowingMapping? TryMapHeader(int file, int ranks, out string failure)
    {
        // A file system that is already full is no use.
        long leastBytes = HeaderBytes(ranks) + (ranks * 16 * PageBytes);
        if (leastBytes > Posix.Limit(Posix.FileSizeLimit))
        {
            failure = "'ulimit -f' is too low";
            return null;
        }

        GrowingMapping? mapping = Posix.TryBack(file, 0, leastBytes) ? GrowingMapping.TryCreate(file) : null;
        failure = mapping is null ? Posix.LastError : "another rank could not use it";
        return mapping;
    }

    private bool TryMap(long end)
    {
        if (end <= mapping.Bytes)
        {
            return true;
        }

        bool hasGrown = mapping.TryGrow(end);
        Volatile.Write(ref header[FirstRankWord + rank], mapping.Bytes);
        return hasGrown;
    }

    /// <summary>Null if the file may not grow that far. Trying would raise SIGXFSZ.</summary>
    private long? Claim(long bytes)
    {
        long limit = Posix.Limit(Posix.FileSizeLimit);
        while (true)
        {
            long start = Volatile.Read(ref header[ClaimedWord]);
            if (bytes > limit - start)
            {
                return null;
            }

            if (Interlocked.CompareExchange(ref header[ClaimedWord], start + bytes, start) == start)
            {
                return start;
            }
        }
    }

    private void Unclaim(long start, long bytes)
    {
        _ = Posix.TryPunchHole(file, start, bytes);
        if (Interlocked.CompareExchange(ref header[ClaimedWord], start, start + bytes) != start + bytes)
        {
            free.Add(start, bytes);
        }
    }

    private long? TakeRetired(long bytes)
    {
        long? start = null;
        while (start is null && retired.Count > 0)
        {
            FreeOldestRetired();
            start = free.Take(bytes);
        }

        return start;
    }

    private void FreeOldestRetired()
    {
        (long handle, long bytes) = retired.Dequeue();
        retiredBytes -= bytes;
        Unreserve(handle, bytes);
    }

    private ShortageException Shortage(long bytes, string cause) =>
        new($"Could not reserve {bytes} bytes of shared memory in {Kind}: {cause}.");
}
