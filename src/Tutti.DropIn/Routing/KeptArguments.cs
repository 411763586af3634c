using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;

namespace Tutti.DropIn.Routing;

/// <summary>
/// The arguments that a blocking call is bound to. They are copied and compared word by word: a wider load of what the C
/// half has just stored would wait for all earlier stores, and so for the last call's flags to reach their peers.
/// </summary>
internal struct KeptArguments
{
    private nint send;
    private nint receive;
    private long sendCount;
    private long receiveCount;
    private nint sendType;
    private nint receiveType;
    private nint op;
    private ulong mode;
    private int root;

    /// <summary>Whether a call of the same collective on the same communicator differs at most in its buffers and arrays.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool AreLike(in Arguments given) =>
        given.Send.Count == sendCount
        && given.Receive.Count == receiveCount
        && given.Send.Type == sendType
        && given.Receive.Type == receiveType
        && given.Op == op
        && given.Mode == mode
        && given.Root == root;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool HaveBuffersOf(in Arguments given) =>
        given.Send.Address == send && given.Receive.Address == receive;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Keep(in Arguments given)
    {
        send = given.Send.Address;
        receive = given.Receive.Address;
        sendCount = given.Send.Count;
        receiveCount = given.Receive.Count;
        sendType = given.Send.Type;
        receiveType = given.Receive.Type;
        op = given.Op;
        mode = given.Mode;
        root = given.Root;
    }
}
