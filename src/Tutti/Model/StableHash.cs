using System.Runtime.CompilerServices;

namespace Tutti.Model;

/// <summary>Hashes that ranks can compare. The runtime's own differ between processes.</summary>
internal static class StableHash
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long Mix(long hash, long value)
    {
        const ulong GoldenRatio = 0x9e3779b97f4a7c15;
        ulong product = (ulong)(hash + value + 1) * GoldenRatio;
        return (long)(product ^ (product >> 29));
    }

    public static long Of(string text)
    {
        long hash = text.Length;
        foreach (char letter in text)
        {
            hash = Mix(hash, letter);
        }

        return hash;
    }
}
