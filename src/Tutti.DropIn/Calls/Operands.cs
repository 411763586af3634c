using Tutti.Execution.Kernels;
using Tutti.Groups;

namespace Tutti.DropIn.Calls;

/// <summary>Which buffer holds both the input and the result.</summary>
internal enum Placement
{
    Apart,
    InReceive,

    /// <summary>The root of a broadcast, or of a scatter in place: it has its result already.</summary>
    InSend,
}

/// <summary>What MPI's arguments come to: a call and its two buffers.</summary>
internal ref struct Operands
{
    public Call Call;
    public Side Send;
    public Side Receive;
    public Placement Placement;

    /// <summary>Whether no rank has any data.</summary>
    public bool IsEmpty;

    public readonly bool IsStaged => Send.IsStaged | Receive.IsStaged;

    public void UseKernel(Kernel kernel) => Call = Call with { Kernel = kernel };
}
