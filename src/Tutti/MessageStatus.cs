using System.Runtime.CompilerServices;

namespace Tutti;

/// <summary>What a receive or a probe tells of its message.</summary>
/// <param name="Source">The rank that sent it, or <see cref="Communicator.NoRank"/> if the call named that.</param>
/// <param name="Tag">The tag that the sender gave it.</param>
/// <param name="Bytes">Its length in bytes.</param>
public readonly record struct MessageStatus(int Source, int Tag, long Bytes)
{
    /// <summary>The length in whole elements of type <typeparamref name="T"/>.</summary>
    /// <exception cref="OverflowException">There are more of them than a span holds.</exception>
    public int Count<T>()
        where T : unmanaged => checked((int)(Bytes / Unsafe.SizeOf<T>()));
}
