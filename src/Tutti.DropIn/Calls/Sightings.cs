using System.Runtime.CompilerServices;

namespace Tutti.DropIn.Calls;

/// <summary>
/// Tells which data-moving calls of a communicator repeat, since compiling costs more than one call gains. Every rank
/// feeds it the same shapes in the same order, so all get the same answers.
/// </summary>
internal sealed class Sightings
{
    private const int SetBits = 6, Ways = 4;

    /// <summary>The calls after which a plan has paid for itself.</summary>
    private const int Repaid = 32;

    private const int MostPatience = 8;

    private readonly Sighting[] seen = new Sighting[Ways << SetBits];
    private readonly byte[] oldest = new byte[1 << SetBits];

    /// <summary>How many calls of a shape go to MPI. It rises while shapes repeat only by chance.</summary>
    private int patience = 1;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Repeats(ulong shape)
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
