using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.DropIn.Interop;
using Tutti.Execution;

namespace Tutti.DropIn.Datatypes;

/// <summary>
/// Finds the datatype behind a handle. A cached type carries an attribute, whose deletion tells us of its death however
/// it is freed. The attribute costs more than flattening a simple type, so such a type gets one only once it has been
/// used often: ScaLAPACK makes a vector for each broadcast.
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
    private readonly HandleTable<Datatype> cached = new();

    /// <summary>Only a hint, so threads may race for a slot. It also spares allocating the same description again.</summary>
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
        predefined = new PredefinedParts(packer);
        current = this;
    }

    /// <summary>
    /// Changes whenever a cached handle dies, and whenever a type is resolved that is not <see cref="Datatype.IsCached"/>.
    /// So if it is read <b>before</b> some handles are resolved, they mean the same for as long as it stays the same.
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

        TypeBounds bounds = TypeCalls.BoundsOf(handle);

        // By the time that it calls a type's attribute callbacks, Open MPI has forgotten how the type was made.
        if (NativeHalf.IsFreeingType())
        {
            return Describe(handle, bounds, PackerMap.Of(packer, handle, bounds), isOneRun: false, caches: false);
        }

        var envelope = TypeEnvelope.Of(handle);
        ref (Datatype? Type, int Uses) slot = ref uncached[Tracked.Hash(handle)];
        Datatype? last = slot.Type;
        long* scratch = stackalloc long[PatternBuilder.ScratchBytes / sizeof(long)];
        long room = heapBytes < HeapBudget ? Math.Max(0, NativeBudget - nativeBytes) : 0;
        var flattener = new Flattener(abi, predefined, new PatternBuilder(scratch, (int)room));
        TypeMap? map;
        bool isOneRun = false;
        if (
            flattener.TryFlatten(handle, envelope, bounds, last?.Map as FlatMap, out Pattern element, out FlatMap? flat)
        )
        {
            map = flat;
            isOneRun = element.IsRun;
            bounds = isOneRun ? bounds with { TrueStart = element.Start, TrueExtent = element.Size } : bounds;
        }
        else
        {
            map = PackerMap.Of(packer, handle, bounds);
        }

        if (envelope.IsPredefined)
        {
            return cached.Add(new Datatype(handle, bounds, map, isOneRun) { IsPredefined = true, IsCached = true });
        }

        // Simple types get half of the budget, since they lose little without it.
        bool isSame = last?.Handle == handle && last.Map == map && last.Bounds == bounds;
        int enoughUses = UsesBeforeCaching << doublings[Tracked.Hash(handle)];
        slot.Uses = isSame ? Math.Min(slot.Uses + 1, enoughUses) : 1;
        bool caches =
            flattener.IsSimple && map is not PackerMap
                ? slot.Uses == enoughUses && heapBytes < HeapBudget / 2
                : heapBytes < HeapBudget;
        if (caches || flat?.NativeBytes > 0)
        {
            slot = default;
            return Describe(handle, bounds, map, isOneRun, caches: true);
        }

        return slot.Type = isSame ? Uncached(last!) : Describe(handle, bounds, map, isOneRun, caches: false);
    }

    private static Datatype Uncached(Datatype type)
    {
        Interlocked.Increment(ref deaths);
        return type;
    }

    private Datatype Describe(nint handle, in TypeBounds bounds, TypeMap? map, bool isOneRun, bool caches)
    {
        var type = new Datatype(handle, bounds, map, isOneRun) { IsCached = caches };
        return caches ? Cache(type) : Uncached(type);
    }

    private Datatype Cache(Datatype type)
    {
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
        return Describe(type.Handle, type.Bounds, PackerMap.Of(packer, type.Handle, type.Bounds), false, caches: false);
    }

    private void Charge(Datatype type, int sign)
    {
        Interlocked.Add(ref heapBytes, sign * type.HeapBytes);
        Interlocked.Add(ref nativeBytes, sign * ((type.Map as FlatMap)?.NativeBytes ?? 0));
    }
}
