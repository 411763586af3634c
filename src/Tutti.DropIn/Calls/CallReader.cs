using System.Runtime.CompilerServices;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>The first two steps of every call, of any variant: it finds the form, and reads the counts and addresses.</summary>
internal sealed class CallReader(Abi abi, FormTable forms, ArgumentReader arguments, PairReader pairs)
{
    /// <summary>From here MPI libraries wait for the receiver too.</summary>
    public const long LongBytes = 64 << 10;

    private static readonly Signature EqualPairs = new(Collective.Alltoall, Peers.All, Spread.Equal, Spread.Equal);

    private readonly int broadcastRow = Enumerable
        .Range(0, Functions.Rows)
        .First(row => Functions.SignatureOf(row).Collective == Collective.Broadcast);

    public FormTable Forms => forms;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Reason Read(Comm comm, in Arguments given, MpiCall call, out Form form)
    {
        form = forms.Find(given, isRoot: comm.Rank == given.Root);
        if (form.Refusal != Reason.None || (uint)given.Root >= (uint)comm.Size)
        {
            return form.Refusal != Reason.None ? form.Refusal : Reason.InvalidArgument;
        }

        return form.Signature.Peers == Peers.None
            ? arguments.Read(comm, form, given, call)
            : pairs.Read(comm, form, form.Signature, given, call);
    }

    /// <summary>Whether it is a broadcast with nothing plainly wrong in its buffer.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsBroadcast(in Arguments given) =>
        given.Row == broadcastRow
        && given.Send.Count >= 0
        && given.Send.Address != abi.InPlace
        && abi.Clean(given.Send.Type) != abi.TypeNull
        && given.Send.Type != 0;

    /// <summary>Null unless the datatype has been resolved before.</summary>
    public Datatype? FindIfKnown(in BufferArguments buffer) => forms.Types.FindIfKnown(buffer.Type);

    /// <summary>It leaves the datatype unresolved.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long BytesOf(in BufferArguments buffer) => buffer.Count * TypeCalls.SizeOf(abi.Clean(buffer.Type));

    /// <summary>
    /// Reads a very long all-to-all between nodes again, as an exchange between pairs. Its program would gain nothing by
    /// merging, and would pack all blocks with gaps at once.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryReadAsPairs(Comm comm, Form form, in Arguments given, MpiCall call)
    {
        const long MostPackedBytes = 16 << 20;
        long bytes = call.BlockBytes;
        if (form.Core.Collective != Collective.Alltoall || bytes < LongBytes || bytes * comm.Size <= MostPackedBytes)
        {
            return false;
        }

        _ = pairs.Read(comm, form, EqualPairs, given, call);
        call.BlockBytes = bytes;
        return true;
    }
}
