using System.Runtime.CompilerServices;

namespace Tutti.Engines;

/// <summary>
/// Memory that all ranks of a node can address. Each rank allocates alone, and peers reach a block at
/// <see cref="Origin"/> plus its handle. Blocks are backed when they are allocated, so touching one cannot fault.
/// </summary>
internal abstract unsafe class Arena
{
    protected const long PageBytes = 4096;

    private readonly Lock gate = new();
    private readonly Dictionary<long, long> sizes = [];
    private readonly List<long> lingering = [];

    /// <summary>The user's buffers, sorted. The array is replaced and never changed, so that executing needs no lock.</summary>
    private (long Handle, long Bytes)[] buffers = [];

    public abstract byte* Origin { get; }

    /// <summary>What the memory is, for <c>tutti doctor</c>.</summary>
    public abstract string Kind { get; }

    public bool IsClosed { get; protected set; }

    /// <summary>Allocates a block that lasts until each holder has released it. The count of holders takes its first four bytes.</summary>
    public long Allocate(long bytes, long zeroBytes, int holders)
    {
        long handle = Allocate(bytes, zeroBytes);
        *(int*)(Origin + handle) = holders;
        return handle;
    }

    public void Release(long handle, bool owner)
    {
        Interlocked.Decrement(ref *(int*)(Origin + handle));
        if (owner)
        {
            lock (gate)
            {
                lingering.Add(handle);
                Sweep();
            }
        }
    }

    /// <summary>Allocates a zeroed buffer for the user.</summary>
    public long AllocateBuffer(long bytes)
    {
        lock (gate)
        {
            long handle = Allocate(Math.Max(1, bytes), bytes);
            buffers = [.. buffers.Append((handle, bytes)).Order()];
            return handle;
        }
    }

    /// <summary>Frees a buffer, or a block that no peer has been told of.</summary>
    public void Free(long handle)
    {
        lock (gate)
        {
            buffers = Array.Exists(buffers, buffer => buffer.Handle == handle)
                ? Array.FindAll(buffers, buffer => buffer.Handle != handle)
                : buffers;
            if (sizes.Remove(handle, out long bytes))
            {
                Unreserve(handle, bytes);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool IsInBuffer(byte* start, long bytes)
    {
        (long Handle, long Bytes)[] known = buffers;
        int after = 0;
        int end = known.Length;
        while (after < end)
        {
            int middle = (after + end) / 2;
            (after, end) = known[middle].Handle <= start - Origin ? (middle + 1, end) : (after, middle);
        }

        return bytes == 0 || (after > 0 && start - Origin + bytes <= known[after - 1].Handle + known[after - 1].Bytes);
    }

    /// <summary>Gives everything back, once no rank uses any of it.</summary>
    public virtual void Close()
    {
        lock (gate)
        {
            IsClosed = true;
            lingering.Clear();
            Array.ForEach([.. sizes.Keys], Free);
        }
    }

    /// <summary>Finds and backs whole pages, of which the first <paramref name="zeroBytes"/> are zero, or throws a <see cref="TuttiException"/>.</summary>
    protected abstract long Reserve(long bytes, long zeroBytes);

    protected abstract void Unreserve(long handle, long bytes);

    private long Allocate(long bytes, long zeroBytes)
    {
        lock (gate)
        {
            Sweep();
            bytes = (bytes + PageBytes - 1) & -PageBytes;
            long handle = Reserve(bytes, zeroBytes);
            sizes.Add(handle, bytes);
            return handle;
        }
    }

    private void Sweep()
    {
        for (int index = lingering.Count - 1; index >= 0; index--)
        {
            if (Volatile.Read(ref *(int*)(Origin + lingering[index])) == 0)
            {
                Free(lingering[index]);
                lingering.RemoveAt(index);
            }
        }
    }
}
