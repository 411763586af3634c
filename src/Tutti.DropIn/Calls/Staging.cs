using System.Runtime.InteropServices;

namespace Tutti.DropIn.Calls;

/// <summary>The buffers that a plan works on: the program's own, or packed copies of those that have gaps.</summary>
internal readonly unsafe struct Staging : IDisposable
{
    private const long Alignment = 64;

    private readonly Side send;
    private readonly Side receive;
    private readonly void* memory;

    public Staging(in Operands operands)
    {
        send = operands.Send;
        receive = operands.Receive;
        Placement = operands.Placement;
        long sendRoom = send.IsStaged ? (send.Bytes + Alignment - 1) & -Alignment : 0;
        long receiveRoom = receive.IsStaged ? receive.Bytes : 0;
        memory = operands.IsStaged ? NativeMemory.Alloc((nuint)(sendRoom + receiveRoom)) : null;
        Send = send.IsStaged ? (byte*)memory : (byte*)send.Data;
        Receive = receive.IsStaged ? (byte*)memory + sendRoom : (byte*)receive.Data;
    }

    public Placement Placement { get; }

    public byte* Send { get; }

    public byte* Receive { get; }

    public void Fill()
    {
        if (send.IsStaged)
        {
            send.Pack((nint)Send);
        }
    }

    public void Deliver()
    {
        if (receive.IsStaged)
        {
            receive.Unpack((nint)Receive);
        }
    }

    public void Dispose()
    {
        if (memory is not null)
        {
            NativeMemory.Free(memory);
        }
    }
}
