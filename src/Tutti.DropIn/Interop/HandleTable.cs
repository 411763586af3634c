using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Tutti.DropIn.Interop;

/// <summary>What we keep for one of MPI's objects.</summary>
internal abstract class Tracked(nint handle)
{
    public const int Hashes = 256;

    public nint Handle { get; } = handle;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Hash(nint handle) => (int)(((ulong)handle * 0x9e3779b97f4a7c15) >> 56);
}

/// <summary>Finds our object for a handle, usually with one load. MPI reuses handles, so each is removed before MPI frees it.</summary>
internal sealed class HandleTable<T>
    where T : Tracked
{
    private readonly ConcurrentDictionary<nint, T> all = new();
    private Slots recent;

    public IEnumerable<T> All => all.Values;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public T? Find(nint handle) => TryFindRecent(handle, out T? item) ? item : Recall(handle);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryFindRecent(nint handle, [NotNullWhen(true)] out T? item) =>
        (item = SlotOf(handle)) is not null && item.Handle == handle;

    /// <summary>Returns the item that is in the table, which another thread may have added first.</summary>
    public T Add(T item) => SlotOf(item.Handle) = all.GetOrAdd(item.Handle, item);

    public T? Remove(nint handle)
    {
        all.TryRemove(handle, out T? item);
        SlotOf(handle) = null;
        return item;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref T? SlotOf(nint handle) => ref recent[Tracked.Hash(handle)];

    [MethodImpl(MethodImplOptions.NoInlining)]
    private T? Recall(nint handle) => all.TryGetValue(handle, out T? item) ? SlotOf(handle) = item : null;

    [InlineArray(Tracked.Hashes)]
    private struct Slots
    {
        private T? first;
    }
}
