using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Routing;

/// <summary>
/// The bound call of one blocking collective on a communicator. Like a persistent one it stays bound after it has run, so
/// the next call is neither read nor bound if all its arguments are the same.
/// </summary>
/// <param name="isShared">Whether it serves several communicators, and so keeps nothing.</param>
/// <param name="inPlace">The library's <c>MPI_IN_PLACE</c>.</param>
internal sealed unsafe class BlockingCall(bool isShared, nint inPlace) : MpiCall
{
    // What the kept arguments came to. A call that is never raced has no standing.
    public Form? Form;
    public CallQueue? Queue;
    public Standing? Standing;

    /// <summary>For a broadcast that takes its length from another rank, that rank.</summary>
    public int Leader = CallQueue.NoLeader;

    /// <summary>As <see cref="Form.ValidThrough"/>.</summary>
    private long validThrough = Form.Never;

    private KeptArguments kept;
    private bool hasArrays;
    private KeptBlocks sendBlocks;
    private KeptBlocks receiveBlocks;

    /// <summary>For a race: when the work began that the call would do outside a race too, or 0 if none has.</summary>
    public long Entry { get; private set; }

    /// <summary>A call is expected to be in a race if the last one was.</summary>
    private bool IsInRace
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => Standing is { IsTuttis: false, Running: not null };
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsBoundTo(in Arguments given) =>
        validThrough >= DatatypeCache.Deaths
        && kept.AreLike(given)
        && (kept.HaveBuffersOf(given) ? !hasArrays || HasSameBlocks(given) : TryMove(given));

    /// <summary>Runs it as it is bound, unless that needs a decision, or its leader sends another length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRunAgain()
    {
        if (Standing is { IsTuttis: false } || !Queue!.TryRun(this, Leader))
        {
            return false;
        }

        Standing?.CountTuttis();
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Forget() => validThrough = Form.Never;

    /// <summary>Comes before reading.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void BeginAnew(in Arguments given)
    {
        Entry = IsInRace ? EntryInRace(given) : 0;
        Forget();
    }

    /// <summary>Comes before a wait that precedes the choice of a side.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void BeginWaiting() => Entry = IsInRace && Entry == 0 ? Stopwatch.GetTimestamp() : Entry;

    /// <summary>Follows binding. A call that works on copies or through type maps lets go of those, and cannot stay bound.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Keep(Comm comm, Form form, CallQueue queue, in Arguments given)
    {
        if (
            isShared
            || !form.CanStayBound
            || Placement >= Placement.OverInput
            || given.IsLarge
            || form.ValidThrough == Form.Never
        )
        {
            return;
        }

        hasArrays = form.Signature.HasArrays;
        if (hasArrays)
        {
            KeepBlocks(comm, form, given);
        }

        kept.Keep(given);
        Assign(ref Form, form);
        Assign(ref Queue, queue);
        validThrough = form.ValidThrough;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private long EntryInRace(in Arguments given) => IsBoundTo(given) ? 0 : Stopwatch.GetTimestamp();

    /// <summary>MPI ignores the other arrays, whose addresses may be anything.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void KeepBlocks(Comm comm, Form form, in Arguments given)
    {
        (int sends, int receives) = form.Signature.Peers switch
        {
            Peers.Neighbors => (comm.Topology!.SendBlocks, comm.Topology.ReceiveBlocks),
            Peers.ToRoot or Peers.FromRoot when comm.Rank != given.Root => (0, 0),
            _ => (form.Key.IsInPlace ? 0 : comm.Size, comm.Size),
        };
        sendBlocks.Keep(given.Send, sends);
        receiveBlocks.Keep(given.Receive, receives);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool HasSameBlocks(in Arguments given) =>
        !given.IsLarge && sendBlocks.Are(given.Send) && receiveBlocks.Are(given.Receive);

    /// <summary>Programs make the same allreduce or broadcast from many places, each with its own variables.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool TryMove(in Arguments given)
    {
        nint send = given.Send.Address;
        nint receive = given.Receive.Address;
        if (Form!.Core.Collective == Collective.Broadcast && send != 0 && send != inPlace)
        {
            Send = Receive = (byte*)send + Form.SendStart;
        }
        else if (
            Form.Core.Collective == Collective.Allreduce
            && send != 0
            && receive != 0
            && receive != inPlace
            && send != receive
        )
        {
            Send = (byte*)(send == inPlace ? receive : send);
            Receive = (byte*)receive;
            Placement = send == inPlace ? Placement.InReceive : Placement.Apart;
        }
        else
        {
            return false;
        }

        Buffers = new Buffers(Send, Receive);
        kept.Keep(given);
        return true;
    }
}
