using System.Runtime.InteropServices;

namespace Tutti.Engines;

/// <summary>The Linux calls behind shared memory and waiting. They serve x64 and Arm64.</summary>
internal static unsafe partial class Posix
{
    public const int ReadWrite = 2 | 0x80000;
    public const int CreateNew = 0x40 | 0x80;
    public const int OwnerOnly = 0x180;
    public const int PunchHole = 1 | 2;
    public const int Interrupted = 4;

    public static string LastError => Marshal.GetLastPInvokeErrorMessage();

    private static long Futex => RuntimeInformation.ProcessArchitecture == Architecture.X64 ? 202 : 98;

    /// <summary>Maps a file for reading and writing without committing memory, or returns null.</summary>
    public static byte* MapShared(int file, long bytes)
    {
        byte* address = Map(null, bytes, 1 | 2, 1 | 0x4000, file, 0);
        return address == (byte*)-1 ? null : address;
    }

    /// <summary>Only a hint, which many systems ignore.</summary>
    public static void AdviseHugePages(void* address, long bytes) => _ = Advise(address, bytes, 14);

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

    [LibraryImport("libc", EntryPoint = "ftruncate", SetLastError = true)]
    public static partial int Truncate(int file, long bytes);

    [LibraryImport("libc", EntryPoint = "fallocate", SetLastError = true)]
    public static partial int AllocateRange(int file, int mode, long offset, long bytes);

    [LibraryImport("libc", EntryPoint = "munmap")]
    public static partial int Unmap(void* address, long bytes);

    [LibraryImport("libc", EntryPoint = "getrlimit")]
    public static partial int GetLimit(int resource, ulong* softAndHard);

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
