using System.Runtime.InteropServices;
using System.Text;

namespace Tutti.Engines.Mpi;

/// <summary>
/// One sparse file that all ranks of a host map whole. Each allocates in its own part, so no lock is shared. The file
/// has no name, or only for a moment, so nothing outlives a killed job.
/// </summary>
internal sealed unsafe class SharedArena : Arena
{
    private readonly int file;
    private readonly long mappedBytes;

    /// <summary>The free ranges of this rank's part, sorted and never adjacent.</summary>
    private readonly List<(long Start, long End)> free;

    private SharedArena(int file, byte* origin, long partBytes, int part, int parts, string kind)
    {
        Origin = origin;
        this.file = file;
        mappedBytes = partBytes * parts;
        Kind = kind;
        free = [(part * partBytes, (part + 1) * partBytes)];
    }

    public override byte* Origin { get; }

    public override string Kind { get; }

    /// <summary>
    /// All ranks of the host get an arena, or none does. An anonymous file is not limited by the size of /dev/shm, but
    /// peers can open it only within one process namespace.
    /// </summary>
    public static SharedArena? TryCreate(MpiComm host, List<string> failures) =>
        TryCreate(host, anonymous: true, failures) ?? TryCreate(host, anonymous: false, failures);

    public override void Close()
    {
        // Peers may still read what this rank allocated, so the pages stay until the last of them unmaps.
        IsClosed = true;
        _ = Posix.Unmap(Origin, mappedBytes);
        _ = Posix.Close(file);
    }

    protected override long Reserve(long bytes, long zeroBytes)
    {
        int index = free.FindIndex(range => range.End - range.Start >= bytes);
        if (index < 0)
        {
            throw new TuttiException(
                $"Could not reserve {bytes} bytes of shared memory: this rank's address range is used up. Dispose of plans and buffers, or raise 'ulimit -v' and 'ulimit -f'."
            );
        }

        long start = free[index].Start;
        if (!Back(start, bytes))
        {
            throw new TuttiException(
                $"Could not reserve {bytes} bytes of shared memory in {Kind}: {Posix.LastError}. Free some, lower TUTTI_SCRATCH, or set TUTTI_SHM=0."
            );
        }

        free[index] = (start + bytes, free[index].End);
        if (free[index].Start == free[index].End)
        {
            free.RemoveAt(index);
        }

        return start;
    }

    protected override void Unreserve(long handle, long bytes)
    {
        // Holes read as zero, which the next owner relies on.
        if (Posix.AllocateRange(file, Posix.PunchHole, handle, bytes) != 0)
        {
            NativeMemory.Clear(Origin + handle, (nuint)bytes);
        }

        int index = ~free.BinarySearch((handle, handle));
        long start = handle;
        long end = handle + bytes;
        if (index < free.Count && free[index].Start == end)
        {
            end = free[index].End;
            free.RemoveAt(index);
        }

        if (index > 0 && free[index - 1].End == start)
        {
            start = free[--index].Start;
            free.RemoveAt(index);
        }

        free.Insert(index, (start, end));
    }

    private static SharedArena? TryCreate(MpiComm host, bool anonymous, List<string> failures)
    {
        int part = host.Rank;
        int parts = host.Size;
        string kind = anonymous ? "an anonymous file" : "/dev/shm";
        Invitation invitation = new(Guid.NewGuid(), Environment.ProcessId, -1, PartBytes(parts));
        int file = part == 0 ? Create(invitation, anonymous, parts) : -1;
        string failure = Posix.LastError;
        invitation = host.Allgather(invitation with { File = file })[0];
        if (part != 0 && invitation.File >= 0)
        {
            file = anonymous ? OpenAnonymous(invitation) : Posix.Open(invitation.Path, Posix.ReadWrite);
        }

        byte* origin = file < 0 ? null : Posix.MapShared(file, invitation.PartBytes * parts);
        SharedArena? arena = origin is null
            ? null
            : new SharedArena(file, origin, invitation.PartBytes, part, parts, kind);

        // A file system that is already full is no use.
        bool usable = arena?.Back(part * invitation.PartBytes, 16 * PageBytes) == true;
        failure =
            invitation.File < 0 ? failure
            : usable ? "another rank could not use it"
            : Posix.LastError;
        bool allUsable = host.Allgather(usable).All(each => each);
        if (part == 0 && !anonymous && file >= 0)
        {
            _ = Posix.Unlink(invitation.Path);
        }

        if (allUsable)
        {
            Posix.AdviseHugePages(origin, invitation.PartBytes * parts);
            return arena;
        }

        failures.Add($"{kind}: {failure}");
        arena?.Close();
        _ = arena is null && file >= 0 ? Posix.Close(file) : 0;
        return null;
    }

    private static int Create(Invitation invitation, bool anonymous, int parts)
    {
        int file = anonymous
            ? Posix.CreateMemoryFile(invitation.Name)
            : Posix.Open(invitation.Path, Posix.ReadWrite | Posix.CreateNew, Posix.OwnerOnly);
        if (file >= 0)
        {
            _ = Posix.ChangeMode(file, Posix.OwnerOnly);

            // If this fails the file is still grown by each reservation.
            _ = Posix.Truncate(file, invitation.PartBytes * parts);
        }

        return file;
    }

    private static int OpenAnonymous(Invitation invitation)
    {
        // In another process namespace that path is someone else's file.
        string path = $"/proc/{invitation.Process}/fd/{invitation.File}";
        Span<byte> target = stackalloc byte[256];
        nint length = Posix.ReadLink(path, target, target.Length);
        return
            length > 0
            && Encoding.UTF8.GetString(target[..(int)length]).Contains(invitation.Name, StringComparison.Ordinal)
            ? Posix.Open(path, Posix.ReadWrite)
            : -1;
    }

    /// <summary>Address space is free, except under limits on file size or virtual memory.</summary>
    private static long PartBytes(int parts)
    {
        const int FileSize = 1;
        const int AddressSpace = 9;
        ulong most = Math.Min((ulong)parts << 36, 1UL << 44);
        ulong* limit = stackalloc ulong[2];
        most = Posix.GetLimit(FileSize, limit) == 0 ? Math.Min(most, limit[0]) : most;
        most = Posix.GetLimit(AddressSpace, limit) == 0 ? Math.Min(most, limit[0] / 8) : most;
        return (long)(most / (ulong)parts) & -(2L << 20);
    }

    private bool Back(long start, long bytes)
    {
        while (Posix.AllocateRange(file, 0, start, bytes) != 0)
        {
            if (Marshal.GetLastPInvokeError() != Posix.Interrupted)
            {
                return false;
            }
        }

        return true;
    }

    private readonly record struct Invitation(Guid Secret, int Process, int File, long PartBytes)
    {
        public string Name => $"tutti-{Secret:N}";

        public string Path => $"/dev/shm/{Name}";
    }
}
