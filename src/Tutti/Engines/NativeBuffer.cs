using System.Runtime.InteropServices;

namespace Tutti.Engines;

/// <summary>Private memory outside the managed heap, which is small in the drop-in. It is freed even if no one disposes of it.</summary>
internal sealed unsafe class NativeBuffer : IDisposable
{
    private long bytes;

    ~NativeBuffer() => NativeMemory.Free(Start);

    public byte* Start { get; private set; }

    /// <summary>Makes it at least so long. If it must grow, its contents are lost.</summary>
    public byte* Reserve(long wanted)
    {
        if (bytes < wanted)
        {
            byte* larger = (byte*)NativeMemory.AllocZeroed((nuint)wanted);
            NativeMemory.Free(Start);
            Start = larger;
            bytes = wanted;
        }

        return Start;
    }

    public void Dispose()
    {
        NativeMemory.Free(Start);
        Start = null;
        bytes = 0;
        GC.SuppressFinalize(this);
    }
}
