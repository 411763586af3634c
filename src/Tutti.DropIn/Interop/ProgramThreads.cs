using System.Runtime.CompilerServices;

namespace Tutti.DropIn.Interop;

/// <summary>
/// For what only the program's calls touch. An atomic instruction waits until a flag that was just raised has reached its
/// peer, so there is none unless several threads may be in MPI at once.
/// </summary>
internal static class ProgramThreads
{
    public static bool AreConcurrent { get; set; }

    /// <summary>Gives the new count.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Add(ref int count, int change) =>
        AreConcurrent ? Interlocked.Add(ref count, change) : count += change;
}
