using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Tutti.Configuration;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Reductions;
using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Calls;

/// <summary>
/// Resolves forms, and keeps the recent ones. Ranks may describe the same data with different datatypes, so a datatype
/// never decides whether a call that only moves data is taken.
/// </summary>
internal sealed class FormTable(Abi abi, DatatypeCache types, Operations operations, Settings settings)
{
    private const int SlotBits = 9;

    private readonly nint inPlace = abi.InPlace;
    private readonly Slot[] slots = new Slot[1 << SlotBits];
    private readonly Signature[] signatures = [.. Enumerable.Range(0, Functions.Rows).Select(Functions.SignatureOf)];

    public DatatypeCache Types => types;

    /// <summary>How many forms have been made. A call that repeats makes none.</summary>
    public long Resolutions { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Form Find(in Arguments given, bool isRoot)
    {
        // Away from the root, MPI ignores the side that has all blocks.
        Collective collective = signatures[given.Row].Collective;
        bool isInPlace = given.Send.Address == inPlace && given.Op == 0;
        bool ignoresSend = isInPlace || (!isRoot && collective is Collective.Scatter or Collective.Scatterv);
        bool ignoresReceive =
            given.Receive.Address == inPlace || (!isRoot && collective is Collective.Gather or Collective.Gatherv);
        bool hasTypeArrays = signatures[given.Row].Send == Spread.Typed;
        nint sendType = ignoresSend || hasTypeArrays ? 0 : abi.Clean(given.Send.Type);
        nint receiveType = ignoresReceive || hasTypeArrays ? 0 : abi.Clean(given.Receive.Type);
        nint op = abi.Clean(given.Op);
        ulong mode = op == 0 ? 0 : given.Mode;
        ulong mixed = (ulong)(sendType + (3 * receiveType) + (5 * op) + (2 * given.Row) + (isInPlace ? 1 : 0)) + mode;
        ref Form? slot = ref slots[(int)(mixed * 0x9e3779b97f4a7c15 >> (64 - SlotBits))].Form;
        var key = new FormKey(given.Row, isInPlace, sendType, receiveType, op, mode);
        Form? form = slot;
        return form is not null && form.Key.Is(key) && form.ValidThrough >= DatatypeCache.Deaths
            ? form
            : slot = Resolve(key, form);
    }

    /// <summary>Whether a form that was made earlier is what a key comes to now.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Fits(
        [NotNullWhen(true)] Form? form,
        in FormKey key,
        Datatype? send,
        Datatype? receive,
        Kernel? kernel
    ) =>
        form is { Refusal: Reason.None }
        && form.SendType == send
        && (key.ReceiveType == 0 || form.ReceiveType == receive)
        && form.KernelOfMpi == kernel
        && form.Key.Is(key);

    /// <summary>Looks up the handles, and makes a form only if they mean something new.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private Form Resolve(in FormKey key, Form? last)
    {
        long deaths = DatatypeCache.Deaths;
        Collective collective = signatures[key.Row].Collective;
        Datatype? send = TypeOf(key.SendType, collective, receives: false);
        Datatype? receive =
            key.ReceiveType == key.SendType && send is not null
                ? send
                : TypeOf(key.ReceiveType, collective, receives: true);

        // A user operation's handle may belong to another than last time, so it is looked up on every call.
        Kernel? kernel = key.Op != 0 && send is not null ? operations.Find(key.Op, send) : null;
        Datatype? newest = send is { IsPredefined: false } ? send : receive;
        Form? form = Fits(last, key, send, receive, kernel) ? last : Unsafe.As<Form>(newest?.LastForm);
        if (!Fits(form, key, send, receive, kernel))
        {
            form = Make(key, send, receive, kernel);
            newest?.LastForm = form;
        }

        bool arePredefined = send?.IsPredefined != false && receive?.IsPredefined != false;
        bool areCached = send?.IsCached != false && receive?.IsCached != false;
        form.ValidThrough =
            form.Refusal == Reason.InvalidArgument || !areCached ? Form.Never
            : arePredefined && (key.Op == 0 || operations.IsPredefined(key.Op)) ? long.MaxValue
            : key.Op != 0 ? Form.Never
            : deaths;
        return form;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Form Make(in FormKey key, Datatype? send, Datatype? receive, Kernel? kernel)
    {
        Resolutions++;
        Signature signature = signatures[key.Row];
        Collective collective = signature.Collective;
        bool isInvalid = (key.SendType != 0 && send is null) || (key.ReceiveType != 0 && receive is null);
        bool reduces = collective.Reduces && collective != Collective.Barrier;
        Kernel? inMode = kernel is null || key.Mode == 0 ? kernel : new ModeKernel(kernel, key.Mode);
        Traits traits = key.IsInPlace && collective == Collective.Alltoall ? Traits.InPlace : Traits.None;
        var core = new CallForm(collective, collective == Collective.Barrier ? Call.Barrier.Kernel : inMode, traits);
        bool hasSameSides = reduces || collective == Collective.Broadcast;
        return new Form(key, signature, core, send, hasSameSides ? send : receive)
        {
            Refusal =
                isInvalid ? Reason.InvalidArgument
                : reduces && kernel is null ? Reason.UnknownReduction
                : Reason.None,
            KernelOfMpi = kernel as MpiKernel,
            ExactRanks =
                !reduces ? int.MaxValue
                : kernel is null ? 0
                : operations.ExactRanks(key.Op, send!),
            IsInProfile = IsInProfile(signature),
        };
    }

    private bool IsInProfile(Signature signature) =>
        settings.Options.Reproducible != true
        && signature is { Peers: not Peers.Neighbors, Send: not Spread.Typed }
        && Array.Exists(settings.Profile.MpiWinRanges, range => range.Collective == signature.Collective);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Datatype? TypeOf(nint handle, Collective collective, bool receives) =>
        handle == 0 ? null : types.Find(handle) ?? FindUncommitted(handle, collective, receives);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Datatype? FindUncommitted(nint handle, Collective collective, bool receives)
    {
        bool isLenient = collective.Flow is Flow.Gather or Flow.Scatter && collective != Collective.Broadcast;
        return isLenient && (receives || !collective.Gathers) ? types.FindUncommitted(handle) : null;
    }

    /// <summary>Spares the type check that a reference into an array of classes needs.</summary>
    private struct Slot
    {
        public Form? Form;
    }
}
