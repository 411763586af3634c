using System.Runtime.CompilerServices;
using Tutti.Engines.Mpi;
using Tutti.Execution;

namespace Tutti.DropIn.Datatypes;

/// <summary>
/// Finds a simple datatype again by its recipe: its handle, its constructor, and a few arguments whose parts are
/// predefined. ScaLAPACK makes a vector for each broadcast, but the same few hundred again and again. Entries never
/// change, so threads may race for a slot.
/// </summary>
internal sealed unsafe class Recipes(PredefinedParts predefined)
{
    public const int MostWords = HeaderWords + 32;

    private const int HeaderWords = 2;
    private const int SlotBits = 12;
    private const int MostEntryBytes = 1 << 10;

    /// <summary>An entry is in the slot of its hash, or in the neighbour that it was pushed to.</summary>
    private Entry?[]? slots;

    /// <summary>Writes up to <see cref="MostWords"/>, and gives none if the type is not simple.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<long> Read(nint handle, in TypeEnvelope envelope, long* words)
    {
        long length = HeaderWords + envelope.Numbers + envelope.Types;
        if (length > MostWords || envelope.IsPredefined || envelope.Combiner == Combiner.Unknown)
        {
            return default;
        }

        words[0] = handle;
        words[1] = (long)envelope.Combiner | (envelope.Ints << 8) | (envelope.Addresses << 16) | (envelope.Types << 24);
        long* parts = words + HeaderWords + envelope.Numbers;

        // Handles may be half as wide as their room.
        for (int part = 0; part < envelope.Types; part++)
        {
            parts[part] = 0;
        }

        envelope.ReadContents(handle, words + HeaderWords, (nint)parts);
        bool hasDerivedParts = predefined.FreeOthers((nint)parts, envelope.Types);
        return hasDerivedParts ? default : new ReadOnlySpan<long>(words, (int)length);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Datatype? Find(ReadOnlySpan<long> recipe)
    {
        int slot = SlotOf(recipe);
        return slots?[slot]?.TypeIf(recipe) ?? slots?[slot ^ 1]?.TypeIf(recipe);
    }

    /// <summary>Fails for a type that is large, or that MPI must pack.</summary>
    public bool TryAdd(ReadOnlySpan<long> recipe, Datatype type)
    {
        if (recipe.IsEmpty || type.HeapBytes > MostEntryBytes || type.Map is not (null or FlatMap { NativeBytes: 0 }))
        {
            return false;
        }

        Entry?[] all = slots ??= new Entry?[1 << SlotBits];
        int slot = SlotOf(recipe);
        all[slot ^ 1] = all[slot] ?? all[slot ^ 1];
        all[slot] = new Entry([.. recipe], type);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int SlotOf(ReadOnlySpan<long> recipe)
    {
        ulong hash = 0;
        foreach (long word in recipe)
        {
            hash = (hash + (ulong)word) * 0x9e3779b97f4a7c15;
        }

        return (int)(hash >> (64 - SlotBits));
    }

    private sealed class Entry(long[] words, Datatype type)
    {
        /// <summary>Compares word by word, since wider loads would wait for the stores that have just written them.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public Datatype? TypeIf(ReadOnlySpan<long> recipe)
        {
            int same = 0;
            while (same < recipe.Length && same < words.Length && recipe[same] == words[same])
            {
                same++;
            }

            return same == recipe.Length && same == words.Length ? type : null;
        }
    }
}
