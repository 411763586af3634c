using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>A call without its sizes. A caller that keeps one need not describe the same kind of call again.</summary>
internal readonly struct CallForm(in Call call, long bits, long hash)
{
    public CollectiveDescription Description { get; } = call.Collective.Description;

    public Kernel? Kernel { get; } = call.Kernel;

    /// <summary>The part of a program's key that is no size.</summary>
    public long Bits { get; } = bits;

    /// <summary>The part of a call's signature that is no size.</summary>
    public long Hash { get; } = hash;

    public Collective Collective { get; } = call.Collective;

    public int ElementBytes { get; } = call.ElementBytes;

    public int Root { get; } = call.Root;

    /// <inheritdoc cref="Call.AcceptsShorter"/>
    public bool AcceptsShorter { get; } = call.AcceptsShorter;

    /// <summary>Whether this is a broadcast whose receivers may expect too much.</summary>
    public bool IsLenient { get; } = call.Collective == Collective.Broadcast && call.Type is null;

    /// <inheritdoc cref="Call.Unit"/>
    public int Unit => Kernel is null ? ElementBytes : 1;

    /// <inheritdoc cref="Call.PlannedBytes"/>
    public int PlannedBytes => Kernel is null ? 1 : ElementBytes;
}
