using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.DropIn.Interop;
using Tutti.Execution;

namespace Tutti.DropIn.Datatypes;

/// <summary>
/// Finds the datatype behind a handle. A cached type carries an attribute, whose deletion tells us of its death however
/// it is freed. The attribute costs more than finding a simple type by its recipe, so such a type gets one only once it
/// has been used often.
/// </summary>
internal sealed unsafe class DatatypeCache
{
    private const int HeapBudget = 8 << 20;
    private const int NativeBudget = 512 << 20;
    private const int UsesBeforeCaching = 8;
    private const int MostDoublings = 7;

    private static DatatypeCache? current;
    private static long deaths;

    private readonly Abi abi;
    private readonly int key;
    private readonly Packer packer;
    private readonly PredefinedParts predefined;
    private readonly Recipes recipes;
    private readonly HandleTable<Datatype> cached = new();

    /// <summary>Only a hint, so threads may race for a slot.</summary>
    private readonly (Datatype? Type, int Uses)[] uncached = new (Datatype?, int)[Tracked.Hashes];

    /// <summary>How often the uses before caching have doubled for a handle. MPI gives a freed one to the next type, which may look the same.</summary>
    private readonly byte[] doublings = new byte[Tracked.Hashes];
    private long heapBytes;
    private long nativeBytes;

    public DatatypeCache(Abi abi, AttributeKeys keys, Packer packer)
    {
        this.abi = abi;
        this.packer = packer;
        key = keys.Type;
        predefined = new PredefinedParts(abi, packer);
        recipes = new Recipes(predefined);
        current = this;
    }

    /// <summary>
    /// Changes whenever a cached handle dies. So if it is read <b>before</b> some handles are resolved, those that are
    /// <see cref="Datatype.IsCached"/> mean the same for as long as it stays the same.
    /// </summary>
    public static long Deaths => Volatile.Read(ref deaths);

    /// <summary>Null only if the handle is no committed datatype.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Datatype? Find(nint handle) => cached.Find(abi.Clean(handle)) ?? Resolve(abi.Clean(handle));

    public Datatype? FindIfKnown(nint handle) => cached.Find(abi.Clean(handle));

    /// <summary>For the places where Open MPI takes an uncommitted type. If only one rank has one, it must not go to MPI alone.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Datatype? FindUncommitted(nint handle)
    {
        bool isForgiven = abi.Vendor.TakesUncommittedTypes && handle != 0 && handle != abi.TypeNull;
        return isForgiven && TypeCalls.Commit.Call((nint)(&handle)) == 0 ? Find(handle) : null;
    }

    /// <summary>MPI may hold its own lock, so this must not call it.</summary>
    [UnmanagedCallersOnly(EntryPoint = "tutti_type_deleted")]
    private static void OnDeleted(nint handle) => current?.Forget(current.abi.Clean(handle));

    private void Forget(nint handle)
    {
        if (cached.Remove(handle) is Datatype type)
        {
            Interlocked.Increment(ref deaths);
            ref byte doubled = ref doublings[Tracked.Hash(handle)];
            doubled = (byte)Math.Min(doubled + 1, MostDoublings);
            Charge(type, -1);
            (type.Map as FlatMap)?.Release();
        }
    }

    [SkipLocalsInit]
    [MethodImpl(MethodImplOptions.NoInlining)]
    private Datatype? Resolve(nint handle)
    {
        if (!packer.Accepts(handle))
        {
            return null;
        }

        // By the time that it calls a type's attribute callbacks, Open MPI has forgotten how the type was made.
        if (NativeHalf.IsFreeingType())
        {
            return PackedByMpi(handle, TypeCalls.BoundsOf(handle));
        }

        var envelope = TypeEnvelope.Of(handle);
        long* words = stackalloc long[Recipes.MostWords];
        ReadOnlySpan<long> recipe = recipes.Read(handle, envelope, words);
        return recipes.Find(recipe) is Datatype known ? CountUse(known) : Learn(handle, envelope, recipe);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Datatype Learn(nint handle, in TypeEnvelope envelope, ReadOnlySpan<long> recipe)
    {
        Datatype type = Flatten(handle, envelope);
        if (envelope.IsPredefined)
        {
            return cached.Add(type.AsCached(isPredefined: true));
        }

        if (recipes.TryAdd(recipe, type))
        {
            return CountUse(type);
        }

        return heapBytes < HeapBudget || type.Map is FlatMap { NativeBytes: > 0 } ? Cache(type) : type;
    }

    [SkipLocalsInit]
    private Datatype Flatten(nint handle, in TypeEnvelope envelope)
    {
        TypeBounds bounds = TypeCalls.BoundsOf(handle);
        long* scratch = stackalloc long[PatternBuilder.ScratchBytes / sizeof(long)];
        long room = heapBytes < HeapBudget ? Math.Max(0, NativeBudget - nativeBytes) : 0;
        var flattener = new Flattener(abi, predefined, new PatternBuilder(scratch, (int)room));
        if (!flattener.TryFlatten(handle, envelope, bounds, out Pattern element, out FlatMap? map))
        {
            return PackedByMpi(handle, bounds);
        }

        bounds = element.IsRun ? bounds with { TrueStart = element.Start, TrueExtent = element.Size } : bounds;
        return new Datatype(handle, bounds, map, element.IsRun);
    }

    private Datatype PackedByMpi(nint handle, in TypeBounds bounds) =>
        new(handle, bounds, PackerMap.Of(packer, handle, bounds), isOneRun: false);

    /// <summary>Caches a simple type that has been used often in a row. Such types get half of the budget, since they lose little without it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Datatype CountUse(Datatype type)
    {
        int hash = Tracked.Hash(type.Handle);
        ref (Datatype? Type, int Uses) slot = ref uncached[hash];
        int enoughUses = UsesBeforeCaching << doublings[hash];
        slot = (type, slot.Type == type ? Math.Min(slot.Uses + 1, enoughUses) : 1);
        if (slot.Uses < enoughUses || heapBytes >= HeapBudget / 2)
        {
            return type;
        }

        slot = default;
        return Cache(type);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Datatype Cache(Datatype found)
    {
        Datatype type = found.AsCached(isPredefined: false);

        // Setting the attribute a second time would delete it, so only the thread that comes first does.
        Datatype first = cached.Add(type);
        if (first != type)
        {
            (type.Map as FlatMap)?.Release();
            return first;
        }

        Charge(type, 1);
        int code = TypeCalls.SetAttr.Call(type.Handle, key, 0);
        if (code == 0)
        {
            return type;
        }

        Forget(type.Handle);
        return PackedByMpi(type.Handle, type.Bounds);
    }

    private void Charge(Datatype type, int sign)
    {
        Interlocked.Add(ref heapBytes, sign * type.HeapBytes);
        Interlocked.Add(ref nativeBytes, sign * ((type.Map as FlatMap)?.NativeBytes ?? 0));
    }
}
