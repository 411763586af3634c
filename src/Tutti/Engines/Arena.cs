using System.Runtime.CompilerServices;
using Tutti.Model;

namespace Tutti.Engines;

/// <summary>
/// Memory that all ranks of a node can address. Each rank allocates alone, and peers reach a block at
/// <see cref="Origin"/> plus its handle. Blocks are backed when they are allocated, so touching one cannot fail.
/// An allocation that finds no room throws a <see cref="ShortageException"/>.
/// </summary>
internal abstract unsafe class Arena
{
    protected const long PageBytes = 4096;

    private readonly Lock gate = new();
    private readonly Dictionary<long, long> sizes = [];

    /// <summary>Blocks that this rank has released, and that a peer may still hold.</summary>
    private readonly List<long> released = [];

    /// <summary>The user's buffers, sorted. The array is replaced and never changed, so that executing needs no lock.</summary>
    private (long Handle, long Bytes)[] buffers = [];

    /// <summary>It never changes, but read it after learning a peer's handle: that maps what the arena has grown by.</summary>
    public abstract byte* Origin { get; }

    /// <summary>What the memory is, for <c>tutti doctor</c>.</summary>
    public abstract string Kind { get; }

    public bool IsClosed { get; protected set; }

    /// <summary>Takes a range's page faults now and in one go. The contents stay, and peers may be using them.</summary>
    public static void Prefault(byte* start, long bytes)
    {
        byte* firstPage = (byte*)((long)start & -(long)Environment.SystemPageSize);
        if (bytes <= 0 || (OperatingSystem.IsLinux() && Posix.TryPopulate(firstPage, start + bytes - firstPage)))
        {
            return;
        }

        for (long page = (long)start & -PageBytes; page < (long)start + bytes; page += PageBytes)
        {
            Interlocked.Add(ref *(int*)page, 0);
        }
    }

    /// <summary>Allocates a block that lasts until each holder has released it. The count of holders takes its first four bytes.</summary>
    public long Allocate(long bytes, long zeroBytes, int holders, ReadOnlySpan<PageHome> homes = default)
    {
        lock (gate)
        {
            FreeReleased();
            long handle = Reserve(WholePages(bytes), zeroBytes, homes);
            sizes.Add(handle, WholePages(bytes));
            *(int*)(Origin + handle) = holders;
            return handle;
        }
    }

    public void Release(long handle, bool owner)
    {
        Interlocked.Decrement(ref *(int*)(Origin + handle));
        if (owner)
        {
            lock (gate)
            {
                released.Add(handle);
                FreeReleased();
            }
        }
    }

    /// <summary>Frees a block that no peer holds.</summary>
    public void Free(long handle)
    {
        lock (gate)
        {
            if (sizes.Remove(handle, out long bytes))
            {
                Unreserve(handle, bytes);
            }
        }
    }

    /// <summary>Allocates a zeroed buffer for the user.</summary>
    public long AllocateBuffer(long bytes)
    {
        lock (gate)
        {
            FreeReleased();
            long handle = ReserveBuffer(WholePages(bytes));
            buffers = [.. buffers.Append((handle, bytes)).Order()];
            return handle;
        }
    }

    /// <summary>Frees a user's buffer, to which the user may still hold a span.</summary>
    public void FreeBuffer(long handle)
    {
        lock (gate)
        {
            int index = Array.FindIndex(buffers, buffer => buffer.Handle == handle);
            if (index >= 0 && !IsClosed)
            {
                long bytes = buffers[index].Bytes;
                buffers = [.. buffers[..index], .. buffers[(index + 1)..]];
                RetireBuffer(handle, WholePages(bytes));
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool IsInBuffer(byte* start, long bytes)
    {
        (long Handle, long Bytes)[] known = buffers;
        long offset = start - Origin;
        int after = 0;
        int end = known.Length;
        while (after < end)
        {
            int middle = (after + end) / 2;
            if (known[middle].Handle <= offset)
            {
                after = middle + 1;
            }
            else
            {
                end = middle;
            }
        }

        return bytes == 0 || (after > 0 && offset + bytes <= known[after - 1].Handle + known[after - 1].Bytes);
    }

    /// <summary>Whether every rank of the node has mapped the arena this far, so that none can fail in <see cref="MapThrough"/>.</summary>
    public virtual bool IsMappedByAll(long end) => true;

    /// <summary>Maps all blocks below <paramref name="end"/>, or throws a <see cref="ShortageException"/> on this rank alone.</summary>
    public virtual void MapThrough(long end) { }

    /// <summary>Gives everything back, once no rank uses any of it.</summary>
    public virtual void Close()
    {
        lock (gate)
        {
            released.Clear();
            Array.ForEach([.. sizes.Keys], Free);
            Array.ForEach(buffers, buffer => FreeBuffer(buffer.Handle));
            IsClosed = true;
        }
    }

    /// <summary>Finds and backs whole pages, of which the first <paramref name="zeroBytes"/> are zero. The homes are a hint.</summary>
    protected abstract long Reserve(long bytes, long zeroBytes, ReadOnlySpan<PageHome> homes);

    protected abstract void Unreserve(long handle, long bytes);

    protected abstract long ReserveBuffer(long bytes);

    /// <summary>Frees a buffer in such a way that a span to it does no harm.</summary>
    protected abstract void RetireBuffer(long handle, long bytes);

    private static long WholePages(long bytes) => (Math.Max(1, bytes) + PageBytes - 1) & -PageBytes;

    private void FreeReleased()
    {
        for (int index = released.Count - 1; index >= 0; index--)
        {
            if (Volatile.Read(ref *(int*)(Origin + released[index])) == 0)
            {
                Free(released[index]);
                released.RemoveAt(index);
            }
        }
    }
}
