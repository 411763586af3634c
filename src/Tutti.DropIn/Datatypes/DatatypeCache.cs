using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;

namespace Tutti.DropIn.Datatypes;

/// <summary>
/// Finds the datatype behind a handle. A derived type is looked at anew on every call, which takes a few quick calls to
/// MPI. So nothing can outlive its handle, and we need not hear when it is freed.
/// </summary>
internal sealed unsafe class DatatypeCache(Abi abi, AttributeKeys keys, Packer packer)
{
    private readonly HandleTable<Datatype> named = new();
    private readonly TypeAnalysis analysis = new(abi, keys.Type);

    /// <summary>Spares allocating the same description again.</summary>
    private readonly Datatype?[] recent = new Datatype?[Tracked.Hashes];

    /// <summary>Null if the handle is no committed datatype.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Datatype? Find(nint handle) => named.Find(abi.Clean(handle)) ?? Describe(abi.Clean(handle));

    /// <summary>For the places where Open MPI takes an uncommitted type. If only one rank has one, it must not go to MPI alone.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Datatype? FindUncommitted(nint handle)
    {
        bool isForgiven = abi.Library.Abi == MpiAbi.OpenMpi && handle != 0 && handle != abi.TypeNull;
        return isForgiven && Pmpi.TypeCommit.Call((nint)(&handle)) == 0 ? Find(handle) : null;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Datatype? Describe(nint handle)
    {
        if (!packer.Accepts(handle))
        {
            return null;
        }

        // By the time that it calls a type's attribute callbacks, Open MPI has forgotten how the type was made.
        if (NativeHalf.IsFreeingType())
        {
            return new Datatype(handle, TypeAnalysis.BoundsOf(handle), packer);
        }

        var envelope = Envelope.Of(abi, handle);
        TypeLayout layout = analysis.LayoutOf(handle, envelope);
        if (envelope.Combiner == Combiner.Named)
        {
            return named.Add(new Datatype(handle, layout, packer) { IsNamed = true });
        }

        int slot = Tracked.Hash(handle);
        if (recent[slot] is Datatype known && known.Handle == handle && known.Layout == layout)
        {
            return known;
        }

        return recent[slot] = new Datatype(handle, layout, packer);
    }
}
