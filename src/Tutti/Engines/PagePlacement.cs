using System.Runtime.InteropServices;

namespace Tutti.Engines;

/// <summary>A range of a new block, and the NUMA node that its pages should come from.</summary>
internal readonly record struct PageHome(long Offset, long Bytes, int MemoryNode);

/// <summary>
/// Backs ranges of a file with pages of chosen NUMA nodes. The thread only prefers each node for a moment, so a full node
/// falls back to another, and no policy stays on the file.
/// </summary>
internal static unsafe partial class PagePlacement
{
    private const int DefaultPolicy = 0;
    private const int PreferredPolicy = 1;
    private const int MaskWords = 16;
    private const int MaskBits = MaskWords * 64;

    private static bool IsX64 => RuntimeInformation.ProcessArchitecture == Architecture.X64;

    private static long SetPolicyCall => IsX64 ? 238 : 237;

    private static long GetPolicyCall => IsX64 ? 239 : 236;

    /// <summary>
    /// Does what it can, and the caller must still back the whole block. It does nothing where the user has set a policy,
    /// as with numactl, or where the system forbids the calls.
    /// </summary>
    public static void Back(int file, long start, ReadOnlySpan<PageHome> homes)
    {
        if (homes.IsEmpty || Policy() != DefaultPolicy)
        {
            return;
        }

        foreach (PageHome home in homes)
        {
            if (TryPrefer(home.MemoryNode) && !Posix.TryBack(file, start + home.Offset, home.Bytes))
            {
                break;
            }
        }

        _ = SystemCall(SetPolicyCall, DefaultPolicy, null, 0, 0, 0);
    }

    /// <summary>The memory policy of this thread, or null if the system does not say.</summary>
    public static int? Policy()
    {
        int policy;
        return SystemCall(GetPolicyCall, (long)&policy, null, 0, 0, 0) == 0 ? policy : null;
    }

    private static bool TryPrefer(int memoryNode)
    {
        if (memoryNode >= MaskBits)
        {
            return false;
        }

        ulong* mask = stackalloc ulong[MaskWords];
        new Span<ulong>(mask, MaskWords).Clear();
        mask[memoryNode / 64] = 1UL << (memoryNode % 64);

        // The kernel reads one bit less than it is told.
        return SystemCall(SetPolicyCall, PreferredPolicy, mask, MaskBits + 1, 0, 0) == 0;
    }

    [LibraryImport("libc", EntryPoint = "syscall")]
    private static partial long SystemCall(
        long number,
        long policy,
        ulong* mask,
        long maskBits,
        long address,
        long flags
    );
}
