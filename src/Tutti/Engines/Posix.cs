using System.Runtime.InteropServices;

namespace Tutti.Engines;

/// <summary>The Linux calls behind shared memory and waiting. They serve x64 and Arm64.</summary>
internal static unsafe partial class Posix
{
    public const int ReadWrite = 2 | 0x80000;
    public const int CreateNew = 0x40 | 0x80;
    public const int OwnerOnly = 0x180;
    public const int FileSizeLimit = 1;
    public const int AddressSpaceLimit = 9;

    private const int Interrupted = 4;
    private const int ReadableAndWritable = 1 | 2;
    private const int NoReserve = 0x4000;

    public static string LastError => Marshal.GetLastPInvokeErrorMessage();

    private static long Futex => RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 202 : 98;

    /// <summary>
    /// Maps a file for reading and writing, at <paramref name="wanted"/> if that is free, or returns null. It is left
    /// out of core files, since dumping a hole would fill it.
    /// </summary>
    public static byte* MapShared(byte* wanted, long bytes, int file, long offset)
    {
        const int Shared = 1;
        const int DoNotDump = 16;
        byte* address = Map(wanted, bytes, ReadableAndWritable, Shared | NoReserve, file, offset);
        if (address == (byte*)-1)
        {
            return null;
        }

        _ = Advise(address, bytes, DoNotDump);
        AdviseHugePages(address, bytes);
        return address;
    }

    /// <summary>Puts private pages, which cost nothing until they are touched, in the place of a mapping.</summary>
    public static void ReplaceWithZeros(byte* address, long bytes)
    {
        const int PrivateFixedAnonymous = 2 | 0x10 | 0x20;
        _ = Map(address, bytes, ReadableAndWritable, PrivateFixedAnonymous | NoReserve, -1, 0);
    }

    /// <summary>Only a hint, which many systems ignore.</summary>
    public static void AdviseHugePages(void* address, long bytes) => _ = Advise(address, bytes, 14);

    /// <summary><c>MADV_POPULATE_WRITE</c>, which came with Linux 5.14.</summary>
    public static bool TryPopulate(void* page, long bytes) => Advise(page, bytes, 23) == 0;

    /// <summary><c>MADV_REMOVE</c>: frees the pages of a shared mapping.</summary>
    public static bool TryRemovePages(void* page, long bytes) =>
        ((long)page | bytes) % Environment.SystemPageSize == 0 && Advise(page, bytes, 9) == 0;

    /// <summary>A soft limit of the process, or <see cref="long.MaxValue"/> if there is none.</summary>
    public static long Limit(int resource)
    {
        ulong* softAndHard = stackalloc ulong[2];
        return GetLimit(resource, softAndHard) == 0 ? long.CreateSaturating(softAndHard[0]) : long.MaxValue;
    }

    /// <summary>Gives a range of a file its pages, and says whether there were enough.</summary>
    public static bool TryBack(int file, long offset, long bytes)
    {
        // A signal undoes the whole call, so under a sampling profiler only short calls ever finish.
        const long ShortestPiece = 4096;
        long piece = bytes;
        long done = 0;
        while (done < bytes)
        {
            piece = Math.Min(piece, bytes - done);
            if (AllocateRange(file, 0, offset + done, piece) == 0)
            {
                done += piece;
            }
            else if (Marshal.GetLastPInvokeError() == Interrupted)
            {
                piece = Math.Max(ShortestPiece, (piece / 4) & -ShortestPiece);
            }
            else
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>Frees the pages of a range of a file, which then reads as zeros.</summary>
    public static bool TryPunchHole(int file, long offset, long bytes)
    {
        const int PunchHoleAndKeepSize = 1 | 2;
        return AllocateRange(file, PunchHoleAndKeepSize, offset, bytes) == 0;
    }

    /// <summary>Copies from another process, and says whether all of it came.</summary>
    public static bool ReadProcess(int process, byte* target, byte* source, long bytes)
    {
        long* ranges = stackalloc long[4];
        for (long done = 0, read; done < bytes; done += read)
        {
            ranges[0] = (long)target + done;
            ranges[1] = bytes - done;
            ranges[2] = (long)source + done;
            ranges[3] = bytes - done;
            read = ReadProcess(process, ranges, 1, ranges + 2, 1, 0);
            if (read <= 0)
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>Sleeps while a word of shared memory holds <paramref name="seen"/>, until it is woken or the time is up.</summary>
    public static void SleepOn(int* word, int seen, long nanoseconds)
    {
        long* time = stackalloc long[] { 0, nanoseconds };
        _ = SystemCall(Futex, word, 0, seen, time);
    }

    public static void WakeAll(int* word) => _ = SystemCall(Futex, word, 1, int.MaxValue, null);

    [LibraryImport("libc", EntryPoint = "memmove")]
    [SuppressGCTransition]
    public static partial void* Move(void* target, void* source, long bytes);

    [LibraryImport(
        "libc",
        EntryPoint = "memfd_create",
        SetLastError = true,
        StringMarshalling = StringMarshalling.Utf8
    )]
    public static partial int CreateMemoryFile(string name, int flags = 1);

    [LibraryImport("libc", EntryPoint = "open", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int Open(string path, int flags, int mode = 0);

    [LibraryImport("libc", EntryPoint = "unlink", StringMarshalling = StringMarshalling.Utf8)]
    public static partial int Unlink(string path);

    [LibraryImport("libc", EntryPoint = "readlink", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint ReadLink(string path, Span<byte> target, nint bytes);

    [LibraryImport("libc", EntryPoint = "close")]
    public static partial int Close(int file);

    [LibraryImport("libc", EntryPoint = "fchmod")]
    public static partial int ChangeMode(int file, int mode);

    [LibraryImport("libc", EntryPoint = "munmap")]
    public static partial int Unmap(void* address, long bytes);

    /// <summary>Fills <c>Dl_info</c>, whose four words start with the path of the library that holds the address.</summary>
    [LibraryImport("libdl.so.2", EntryPoint = "dladdr")]
    public static partial int DescribeAddress(nint address, nint* info);

    [LibraryImport("libc", EntryPoint = "fallocate", SetLastError = true)]
    private static partial int AllocateRange(int file, int mode, long offset, long bytes);

    [LibraryImport("libc", EntryPoint = "getrlimit")]
    private static partial int GetLimit(int resource, ulong* softAndHard);

    [LibraryImport("libc", EntryPoint = "mmap", SetLastError = true)]
    private static partial byte* Map(void* address, long bytes, int protection, int flags, int file, long offset);

    [LibraryImport("libc", EntryPoint = "syscall")]
    private static partial long SystemCall(long number, int* word, long operation, long value, long* time);

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(void* address, long bytes, int advice);

    [LibraryImport("libc", EntryPoint = "process_vm_readv", SetLastError = true)]
    private static partial long ReadProcess(
        int process,
        long* local,
        long localCount,
        long* remote,
        long remoteCount,
        long flags
    );
}
