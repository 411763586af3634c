using System.Runtime.CompilerServices;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti;

// Running reductions over the ranks, in rank order. The two buffers may be the same.
public sealed unsafe partial class Communicator
{
    /// <summary>Returns the reduction of the values of ranks 0 to <see cref="Rank"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public T Scan<T>(T value, Reducer<T> reduction)
        where T : unmanaged
    {
        T result = default;
        Scan(new ReadOnlySpan<T>(in value), new Span<T>(ref result), reduction);
        return result;
    }

    /// <summary>Gives every rank the reduction of <paramref name="send"/> over the ranks up to itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Scan<T>(ReadOnlySpan<T> send, Span<T> receive, Reducer<T> reduction)
        where T : unmanaged =>
        Run(
            new(Collective.Scan, sizeof(T), typeof(T)) { Count = send.Length, Kernel = reduction.Kernel },
            send,
            receive
        );

    /// <summary>Returns the reduction of the values of the ranks before this one. Rank 0 gets the default value.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public T ExclusiveScan<T>(T value, Reducer<T> reduction)
        where T : unmanaged
    {
        T result = default;
        ExclusiveScan(new ReadOnlySpan<T>(in value), new Span<T>(ref result), reduction);
        return result;
    }

    /// <summary>Gives every rank the reduction of <paramref name="send"/> over the ranks before it. Rank 0 gets default values.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ExclusiveScan<T>(ReadOnlySpan<T> send, Span<T> receive, Reducer<T> reduction)
        where T : unmanaged
    {
        if (receive.Length < send.Length)
        {
            throw new ArgumentException(
                $"The length of 'receive' is {receive.Length}. This exclusive-scan expects at least {send.Length}.",
                nameof(receive)
            );
        }

        Run(
            new(Collective.ExclusiveScan, sizeof(T), typeof(T)) { Count = send.Length, Kernel = reduction.Kernel },
            send,
            receive
        );
        if (Rank == 0)
        {
            receive[..send.Length].Clear();
        }
    }
}
