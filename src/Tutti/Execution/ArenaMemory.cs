using System.Buffers;
using System.Runtime.CompilerServices;

namespace Tutti.Execution;

/// <summary>A user's buffer in the arena. Pins count as holders, so it outlasts the executions that use it.</summary>
internal sealed unsafe class ArenaMemory<T>(GroupContext group, int length) : MemoryManager<T>
    where T : unmanaged
{
    private readonly long handle = group.Engine.Arena.AllocateBuffer((long)length * sizeof(T));
    private int holders = 1;
    private int disposed;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override Span<T> GetSpan()
    {
        ObjectDisposedException.ThrowIf(
            disposed != 0 || group.IsClosed || group.Engine.Arena.IsClosed,
            typeof(SharedBuffer<T>)
        );
        return new Span<T>(group.Engine.Arena.Origin + handle, length);
    }

    public override MemoryHandle Pin(int elementIndex = 0)
    {
        fixed (T* start = GetSpan()[elementIndex..])
        {
            Interlocked.Increment(ref holders);
            return new MemoryHandle(start, pinnable: this);
        }
    }

    public override void Unpin()
    {
        if (Interlocked.Decrement(ref holders) == 0)
        {
            group.Engine.Arena.FreeBuffer(handle);
        }
    }

    protected override void Dispose(bool disposing)
    {
        if (Interlocked.Exchange(ref disposed, 1) == 0)
        {
            Unpin();
        }
    }
}
