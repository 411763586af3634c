using System.Runtime.InteropServices;

namespace Tutti.Engines;

/// <summary>The process's own memory, for ranks that are threads or alone on their node. A handle is an address.</summary>
internal sealed unsafe class PrivateArena : Arena
{
    private const long HugePageBytes = 2 << 20;

    public override byte* Origin => null;

    public override string Kind => "private memory";

    protected override long Reserve(long bytes, long zeroBytes)
    {
        try
        {
            bool huge = bytes >= HugePageBytes && OperatingSystem.IsLinux();
            void* block = NativeMemory.AlignedAlloc((nuint)bytes, (nuint)(huge ? HugePageBytes : PageBytes));
            if (huge)
            {
                Posix.AdviseHugePages(block, bytes);
            }

            NativeMemory.Clear(block, (nuint)zeroBytes);
            return (long)block;
        }
        catch (OutOfMemoryException full)
        {
            throw new TuttiException($"Could not allocate {bytes} bytes.", full);
        }
    }

    protected override void Unreserve(long handle, long bytes) => NativeMemory.AlignedFree((void*)handle);
}
