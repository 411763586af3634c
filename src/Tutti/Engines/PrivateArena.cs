using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Model;

namespace Tutti.Engines;

/// <summary>The process's own memory, for ranks that are threads or alone on their node. A handle is an address.</summary>
internal sealed unsafe class PrivateArena : Arena
{
    private const long HugePageBytes = 2 << 20;

    /// <summary>The user's buffers are pinned arrays, which the garbage collector keeps for as long as a span points into them.</summary>
    private readonly Dictionary<long, Page[]> arrays = [];

    public override byte* Origin => null;

    public override string Kind => "private memory";

    protected override long Reserve(long bytes, long zeroBytes, ReadOnlySpan<PageHome> homes)
    {
        try
        {
            void* block = NativeMemory.AlignedAlloc((nuint)bytes, (nuint)AlignmentOf(bytes));
            AdviseHugePages(block, bytes);
            NativeMemory.Clear(block, (nuint)zeroBytes);
            return (long)block;
        }
        catch (OutOfMemoryException full)
        {
            throw Shortage(bytes, full);
        }
    }

    protected override void Unreserve(long handle, long bytes) => NativeMemory.AlignedFree((void*)handle);

    protected override long ReserveBuffer(long bytes)
    {
        try
        {
            long alignment = AlignmentOf(bytes);
            int pages = (int)Math.Min(int.MaxValue, (bytes + alignment) / PageBytes);
            Page[] array = GC.AllocateUninitializedArray<Page>(pages, pinned: true);
            long start = ((long)Unsafe.AsPointer(ref array[0]) + alignment - 1) & -alignment;
            AdviseHugePages((void*)start, bytes);
            NativeMemory.Clear((void*)start, (nuint)bytes);
            arrays.Add(start, array);
            return start;
        }
        catch (OutOfMemoryException full)
        {
            throw Shortage(bytes, full);
        }
    }

    protected override void RetireBuffer(long handle, long bytes) => arrays.Remove(handle);

    private static long AlignmentOf(long bytes) =>
        bytes >= HugePageBytes && OperatingSystem.IsLinux() ? HugePageBytes : PageBytes;

    private static void AdviseHugePages(void* block, long bytes)
    {
        if (AlignmentOf(bytes) == HugePageBytes)
        {
            Posix.AdviseHugePages(block, bytes);
        }
    }

    private static ShortageException Shortage(long bytes, Exception cause) =>
        new($"Could not allocate {bytes} bytes.", cause);

    [InlineArray((int)PageBytes)]
    private struct Page
    {
        private byte first;
    }
}
