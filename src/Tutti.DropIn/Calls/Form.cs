using System.Runtime.CompilerServices;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Reductions;
using Tutti.Groups;

namespace Tutti.DropIn.Calls;

/// <summary>The handles that a form is resolved from. A datatype that this rank ignores is 0.</summary>
internal readonly record struct FormKey(int Row, bool IsInPlace, nint SendType, nint ReceiveType, nint Op, ulong Mode)
{
    /// <summary>Unlike <c>Equals</c>, it is sure to be inlined.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Is(in FormKey other) =>
        Row == other.Row
        && SendType == other.SendType
        && ReceiveType == other.ReceiveType
        && Op == other.Op
        && Mode == other.Mode
        && IsInPlace == other.IsInPlace;
}

/// <summary>What a collective's handles come to, on any communicator: its datatypes, its kernel, and whether we can take it.</summary>
internal sealed class Form(FormKey key, Signature signature, CallForm core, Datatype? sendType, Datatype? receiveType)
{
    /// <summary>Below every count of deaths.</summary>
    public const long Never = -1;

    public readonly FormKey Key = key;
    public readonly Signature Signature = signature;
    public readonly CallForm Core = core;

    // Copied from the datatypes, so that a call need not touch those.
    public readonly long SendSize = sendType?.Size ?? 0;
    public readonly long ReceiveSize = receiveType?.Size ?? 0;
    public readonly long SendStart = sendType?.Start ?? 0;
    public readonly long ReceiveStart = receiveType?.Start ?? 0;
    public readonly bool HasGaps = sendType?.Map is not null || receiveType?.Map is not null;

    /// <summary>Whether its calls depend on no type map, and on no array of datatypes.</summary>
    public readonly bool CanStayBound =
        sendType?.Map is null && receiveType?.Map is null && signature.Send != Spread.Typed;

    public Datatype? SendType => sendType;

    public Datatype? ReceiveType => receiveType;

    /// <summary>Why all its calls go to MPI, if they do.</summary>
    public Reason Refusal { get; init; }

    /// <summary>Its reduction, if MPI computes that.</summary>
    public MpiKernel? KernelOfMpi { get; init; }

    /// <summary>The most ranks on which MPI's result has the same bits as ours.</summary>
    public int ExactRanks { get; init; }

    /// <summary>Whether the profile leaves some sizes of this collective to MPI.</summary>
    public bool IsInProfile { get; init; }

    /// <summary>
    /// The last count of <see cref="DatatypeCache.Deaths"/> at which its handles are known to mean the same. Predefined ones
    /// always do, and that of a user operation can never be relied on.
    /// </summary>
    public long ValidThrough { get; set; } = Never;
}
