using System.Runtime.CompilerServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Interop;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>
/// The bound call of one blocking collective on a communicator. Like a persistent one it stays bound after it has run, so
/// the next call is neither read nor bound if all its arguments are the same.
/// </summary>
/// <param name="ranks">Those of its communicator, or 0 if it serves several and so keeps nothing.</param>
/// <param name="inPlace">The library's <c>MPI_IN_PLACE</c>.</param>
internal sealed unsafe class BlockingCall(int ranks, nint inPlace) : MpiCall
{
    private Arguments kept;

    private bool isBound;

    /// <summary>Programs fill the same arrays anew, so their contents are kept too: each rank's count and displacement, for each side.</summary>
    private long[]? arrays;
    private bool hasSendArrays;
    private bool hasReceiveArrays;

    // What the kept arguments came to. A call on one rank has no queue, and one that is never raced has no standing.
    public Form? Form;
    public CallQueue? Queue;
    public Standing? Standing;

    /// <summary>Whether it is a broadcast that takes its length from the root.</summary>
    public bool FollowsRoot;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsBoundTo(in Arguments given) =>
        isBound
        && given.IsLike(kept)
        && Form!.IsCurrent
        && (!(hasSendArrays | hasReceiveArrays) || HasSameArrays(given))
        && ((given.Send.Address == kept.Send.Address && given.Receive.Address == kept.Receive.Address) || TryMove(given));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Forget() => isBound = false;

    /// <summary>Follows binding. A call that works on copies or through type maps lets go of those, and cannot stay bound.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Keep(Comm comm, Form form, CallQueue? queue, in Arguments given)
    {
        if (ranks == 0 || !form.CanStayBound || Placement >= Placement.OverInput || given.IsLarge)
        {
            return;
        }

        // MPI ignores the other arrays, whose addresses may be anything.
        bool hasAllBlocks = form.Signature.Peers is Peers.None or Peers.All || comm.Rank == given.Root;
        hasSendArrays = given.Send.Counts != 0 && hasAllBlocks && !form.Key.IsInPlace;
        hasReceiveArrays = given.Receive.Counts != 0 && hasAllBlocks;
        if (hasSendArrays)
        {
            KeepArrays(given.Send, 0);
        }

        if (hasReceiveArrays)
        {
            KeepArrays(given.Receive, ranks);
        }

        kept = given;
        Assign(ref Form, form);
        Assign(ref Queue, queue);
        isBound = true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static long BlockOf(in BufferArguments side, int rank)
    {
        long displacement = side.Displacements == 0 ? 0 : ((int*)side.Displacements)[rank];
        return (displacement << 32) | ((uint*)side.Counts)[rank];
    }

    /// <summary>Solvers make the same allreduce from many places, each with its own variables.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool TryMove(in Arguments given)
    {
        nint receive = given.Receive.Address;
        nint send = given.Send.Address == inPlace ? receive : given.Send.Address;
        bool isPlain = send != 0 && receive != 0 && receive != inPlace && given.Send.Address != receive;
        if (Form!.Core.Collective != Collective.Allreduce || !isPlain)
        {
            return false;
        }

        Send = (byte*)send;
        Receive = (byte*)receive;
        Placement = send == receive ? Placement.InReceive : Placement.Apart;
        Buffers = new Buffers(Send, Receive);
        kept = given;
        return true;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool HasSameArrays(in Arguments given) =>
        (!hasSendArrays || HasSameArrays(given.Send, 0))
        && (!hasReceiveArrays || HasSameArrays(given.Receive, ranks));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool HasSameArrays(in BufferArguments side, int start)
    {
        ReadOnlySpan<long> known = arrays.AsSpan(start, ranks);
        long differences = 0;
        for (int rank = 0; rank < known.Length; rank++)
        {
            differences |= known[rank] ^ BlockOf(side, rank);
        }

        return differences == 0;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void KeepArrays(in BufferArguments side, int start)
    {
        arrays ??= new long[2 * ranks];
        for (int rank = 0; rank < ranks; rank++)
        {
            arrays[start + rank] = BlockOf(side, rank);
        }
    }
}
