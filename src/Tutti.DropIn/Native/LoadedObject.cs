using System.Runtime.InteropServices;
using Tutti.Engines;

namespace Tutti.DropIn.Native;

/// <summary>A shared object of this process, laid out as the start of <c>dl_phdr_info</c>.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly unsafe struct LoadedObject
{
    public readonly nint Base;
    private readonly nint path;
    private readonly Segment* segments;
    private readonly ushort segmentCount;

    /// <summary>The handle of libtutti.so.</summary>
    public static nint Own => Holding((nint)(delegate* unmanaged<LoadedObject*, nint, nint, int>)&Collect);

    public string Path => Marshal.PtrToStringUTF8(path) ?? "";

    public string FileName => System.IO.Path.GetFileName(Path);

    public ReadOnlySpan<Segment> Segments => new(segments, segmentCount);

    public static List<LoadedObject> All()
    {
        var all = new List<LoadedObject>();
        using var state = new GCHandle<List<LoadedObject>>(all);
        _ = Libc.VisitObjects(&Collect, GCHandle<List<LoadedObject>>.ToIntPtr(state));
        return all;
    }

    /// <summary>
    /// The handle of the first library but ours that defines a symbol, or 0. It loads nothing, and also finds libraries
    /// that are not in the global symbol table, such as those of Python's modules.
    /// </summary>
    public static nint Defining(string symbol)
    {
        nint own = Own;
        foreach (LoadedObject loaded in All())
        {
            nint handle = Libc.Open(loaded.Path, Libc.OnlyIfLoaded);
            if (
                handle != 0
                && NativeLibrary.TryGetExport(handle, symbol, out nint address)
                && Holding(address) is nint holder and not 0
                && holder != own
            )
            {
                return holder;
            }
        }

        return 0;
    }

    private static nint Holding(nint address)
    {
        nint* info = stackalloc nint[4];
        return Libc.DescribeAddress(address, info) == 0
            ? 0
            : Libc.Open(Marshal.PtrToStringUTF8(info[0]) ?? "", Libc.OnlyIfLoaded);
    }

    [UnmanagedCallersOnly]
    private static int Collect(LoadedObject* loaded, nint bytes, nint state)
    {
        GCHandle<List<LoadedObject>>.FromIntPtr(state).Target.Add(*loaded);
        return 0;
    }

    /// <summary><c>Elf64_Phdr</c>.</summary>
    internal readonly record struct Segment(
        uint Type,
        uint Flags,
        long Offset,
        nint Address,
        nint PhysicalAddress,
        long FileBytes,
        nint Bytes,
        long Alignment
    );
}
