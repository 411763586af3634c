using System.Buffers;
using Tutti.Execution;
using Tutti.Groups;

namespace Tutti;

/// <summary>
/// A buffer of one rank that the other ranks of its node can address. Plans made with
/// <see cref="PlanOptions.SharedBuffers"/> work in it with no staging copy. It starts zeroed, and must not be used
/// after it or the communicator that allocated it is disposed. A span that is kept longer holds no useful data, but
/// writing to it harms no other buffer.
/// </summary>
/// <typeparam name="T">The element type.</typeparam>
public sealed class SharedBuffer<T> : IMemoryOwner<T>
    where T : unmanaged
{
    private readonly ArenaMemory<T> memory;

    internal SharedBuffer(Group group, int length)
    {
        memory = new ArenaMemory<T>(group.Context, length);
        Length = length;
    }

    /// <summary>The number of elements.</summary>
    public int Length { get; }

    /// <summary>The elements.</summary>
    public Span<T> Span => memory.GetSpan();

    /// <summary>The elements, for executions that do not block.</summary>
    public Memory<T> Memory => memory.Memory;

    /// <summary>Frees the memory, as soon as no started execution uses it.</summary>
    public void Dispose() => ((IDisposable)memory).Dispose();
}
