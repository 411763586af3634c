using System.Numerics;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>What is raced: a collective in a class of sizes. A class spans a factor of four.</summary>
/// <param name="Row">The collective's.</param>
/// <param name="Signature">What it does.</param>
/// <param name="SizeClass">0 for an exchange between pairs, whose ranks know different sizes.</param>
internal readonly record struct CallKind(int Row, Signature Signature, int SizeClass)
{
    public const int SizeClasses = 16;

    /// <summary>Broadcasts below this are one kind, so that a rank with spare room need not know the root's exact length.</summary>
    public const long ShortBroadcastBytes = 4 << 10;

    /// <summary>The class that ends at <see cref="ShortBroadcastBytes"/>.</summary>
    public const int ShortBroadcasts = 6;

    public bool IsShortBroadcast => Signature.Collective == Collective.Broadcast && SizeClass == ShortBroadcasts;

    public bool IsLong => FromBytes >= 64 << 10;

    public long FromBytes =>
        SizeClass == 0 ? 0
        : IsShortBroadcast ? 1
        : 1L << (2 * (SizeClass - 1));

    /// <summary>Null if it has no upper limit.</summary>
    public long? EndBytes => SizeClass is 0 or SizeClasses - 1 ? null : 1L << (2 * SizeClass);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int ClassOf(Collective collective, long bytes)
    {
        int sizeClass = bytes == 0 ? 0 : Math.Min(SizeClasses - 1, 1 + (BitOperations.Log2((ulong)bytes) / 2));
        return collective == Collective.Broadcast ? Math.Max(sizeClass, ShortBroadcasts) : sizeClass;
    }
}

/// <summary>A race's outcome, and how many times as long the loser takes.</summary>
internal readonly record struct Verdict(CallKind Kind, int Ranks, bool MpiWins, double Ratio);
