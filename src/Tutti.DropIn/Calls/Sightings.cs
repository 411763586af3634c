using System.Runtime.CompilerServices;
using Tutti.DropIn.Handles;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>
/// Tells which data-moving calls of a communicator repeat, since compiling costs more than one call gains. Every rank
/// feeds it the same shapes in the same order, so all get the same answers.
/// </summary>
internal sealed class Sightings
{
    private const int SetBits = 6;
    private const int Ways = 4;

    /// <summary>The calls after which a plan has paid for itself.</summary>
    private const int Repaid = 32;

    private const int MostPatience = 8;

    private readonly Sighting[] seen = new Sighting[Ways << SetBits];
    private readonly byte[] oldest = new byte[1 << SetBits];

    /// <summary>How many calls of a shape go to MPI. It rises while shapes repeat only by chance.</summary>
    private int patience = 1;

    /// <summary>Whether a call that moves data has been seen too seldom to be taken. It comes before all other checks, so that such a call loses little.</summary>
    public unsafe bool IsNew(Datatypes types, Comm comm, in Arguments given)
    {
        ref readonly Given known = ref given.Collective is Collective.Gather or Collective.Scatter
        && comm.Rank != given.Root
            ? ref given.Own
            : ref given.All;
        long size = types.Find(known.Type)?.Size ?? 0;
        long bytes = known.Count * size;
        ulong shape = Mix(Mix(1, ((long)given.Root << 8) | (long)given.Collective), bytes);
        if (given.Counts is not null)
        {
            foreach (int count in new ReadOnlySpan<int>(given.Counts, comm.Size))
            {
                bytes = bytes | (count * size);
                shape = Mix(shape, count * size);
            }

            // Ranks may see such blocks differently, and all will refuse them.
            bytes = bytes > int.MaxValue || given.HasHugeCount ? 0 : bytes;
        }

        return bytes > 0 && !Repeats(shape);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Mix(ulong hash, long value) => (hash ^ (hash >> 32) ^ (ulong)value) * 0x9e3779b97f4a7c15;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Repeats(ulong shape)
    {
        int set = (int)(shape >> (64 - SetBits));
        Span<Sighting> ways = seen.AsSpan(set * Ways, Ways);
        foreach (ref Sighting known in ways)
        {
            if (known.Shape == shape)
            {
                return known.Calls == Repaid || Count(ref known);
            }
        }

        ref Sighting replaced = ref ways[oldest[set]++ % Ways];
        patience += replaced.IsTaken && replaced.Calls < Repaid && patience < MostPatience ? 1 : 0;
        replaced = new Sighting { Shape = shape, Calls = 1 };
        return false;
    }

    private bool Count(ref Sighting known)
    {
        patience = ++known.Calls == Repaid ? 1 : patience;
        return known.IsTaken |= known.Calls > patience;
    }

    private struct Sighting
    {
        public ulong Shape;
        public int Calls;
        public bool IsTaken;
    }
}
