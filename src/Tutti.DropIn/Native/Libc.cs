using System.Runtime.InteropServices;

namespace Tutti.DropIn.Native;

internal static unsafe partial class Libc
{
    /// <summary><c>RTLD_LAZY | RTLD_NOLOAD</c>.</summary>
    public const int OnlyIfLoaded = 1 | 4;

    public const int Readable = 1;
    public const int Writable = 2;

    [LibraryImport("libdl.so.2", EntryPoint = "dlopen", StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint Open(string path, int flags);

    /// <summary>Fills <c>Dl_info</c>, whose four words start with the path of the object that holds the address.</summary>
    [LibraryImport("libdl.so.2", EntryPoint = "dladdr")]
    public static partial int DescribeAddress(nint address, nint* info);

    [LibraryImport("libc", EntryPoint = "dl_iterate_phdr")]
    public static partial int VisitObjects(delegate* unmanaged<LoadedObject*, nint, nint, int> visit, nint state);

    [LibraryImport("libc", EntryPoint = "mprotect")]
    public static partial int Protect(nint address, nint bytes, int protection);

    [LibraryImport("libc", EntryPoint = "exit")]
    public static partial void Exit(int status);

    [LibraryImport("libm.so.6", EntryPoint = "fegetenv")]
    public static partial int GetFloatingPoint(void* environment);

    [LibraryImport("libm.so.6", EntryPoint = "fesetenv")]
    public static partial int SetFloatingPoint(void* environment);
}
