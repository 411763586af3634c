using System.Runtime.InteropServices;

namespace Tutti.DropIn.Interop;

/// <summary>The calls of one function on all ranks: <c>struct total</c> of <c>timing.c</c>.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct CallTotal(long Calls, long Bytes, long Nanoseconds)
{
    /// <summary>Collective. Rank 0 gets a total for each of the <see cref="Functions"/>.</summary>
    public static CallTotal[] SumOverRanks()
    {
        var totals = new CallTotal[Functions.Count];
        NativeHalf.SumTimings(totals, totals.Length);
        return totals;
    }
}
