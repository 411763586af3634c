using System.Runtime.InteropServices;
using Tutti.Execution;

namespace Tutti.DropIn.Calls;

/// <summary>Packed copies of those buffers of a call that a plan cannot work on directly.</summary>
internal readonly unsafe struct Staging : IDisposable
{
    private const long Alignment = 64;

    private readonly Side send;
    private readonly Side receive;
    private readonly Placement placement;
    private readonly nint packedSend;
    private readonly nint packedReceive;

    public Staging(in Operands operands)
    {
        send = operands.Send;
        receive = operands.Receive;
        placement = operands.Placement;
        long sendRoom = send.IsStaged ? (send.Bytes + Alignment - 1) & -Alignment : 0;
        packedSend = operands.IsStaged
            ? (nint)NativeMemory.Alloc((nuint)(sendRoom + (receive.IsStaged ? receive.Bytes : 0)))
            : 0;
        packedReceive = (nint)(packedSend + sendRoom);
    }

    /// <summary>Packs the input, and says where the plan is to work.</summary>
    public Buffers Fill(Executable executable)
    {
        if (send.IsStaged)
        {
            send.Pack(packedSend);
        }

        return Operands.Locate(
            executable,
            placement,
            send.IsStaged ? packedSend : send.Address,
            receive.IsStaged ? packedReceive : receive.Address
        );
    }

    public void Deliver()
    {
        if (receive.IsStaged)
        {
            receive.Unpack(packedReceive);
        }
    }

    public void Dispose() => NativeMemory.Free((void*)packedSend);
}
