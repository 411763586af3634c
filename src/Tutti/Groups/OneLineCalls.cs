using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>A group's blocking calls, which need no plan from the user. They come in the same order on every rank.</summary>
internal sealed unsafe class OneLineCalls
{
    private const long FormMask = (1L << CallBinder.FormBits) - 1;

    private const long NoBits = -1;

    private readonly Group group;
    private readonly GroupContext context;
    private readonly CommonLane common;
    private readonly Executable current;
    private readonly bool checks;

    /// <summary>For reductions that keep rank order, when they must split the group's nodes.</summary>
    private List<CommonLane>? ordered;

    /// <summary>The arguments of the prepared call, if every call is checked.</summary>
    private CallSignature? arguments;

    /// <summary>The root of the prepared call, if it is a broadcast whose receivers may expect too much; otherwise -1.</summary>
    private int lenientRoot;

    /// <summary>The form of the prepared call, if the same call again would find it as it is.</summary>
    private long preparedBits = NoBits;

    private uint calls;

    public OneLineCalls(Group group)
    {
        this.group = group;
        context = group.Context;
        common = new CommonLane(group, group.Layout, context.ControlLane);
        current = Executable.Empty(group.Layout);
        checks = group.Engine.Settings.Check;
        Binder = new CallBinder(group.Set, group.Engine.Access);
    }

    public CallBinder Binder { get; }

    /// <summary>Whether the ranks compare the arguments of every call, for which they need the whole <see cref="Call"/>.</summary>
    public bool Checks => checks;

    public bool HasOnlyFirstLane => ordered is null && !common.HasGrown;

    /// <summary>Counts a collective call. Ranks that are stuck in calls with the same number compare signatures.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Number(long signature) => ((long)++calls << 32) | (uint)(signature ^ (signature >> 32)) | 1;

    /// <summary>Binds a call whose arguments are known to be good. It involves no other rank, and is valid until the next.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Executable Prepare(in Call call)
    {
        CallForm form = Binder.FormOf(call);
        if (checks)
        {
            arguments = call.Describe(null);
        }

        return form.Description.Blocks == Blocks.CountedPerRank
            ? Prepare(form, call.Counts, call.Displacements)
            : Prepare(form, call.Count);
    }

    /// <summary>The same for a form with one count, unless <see cref="Checks"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Executable Prepare(in CallForm form, long count)
    {
        long bytes = count * form.ElementBytes;
        bool isPrepared =
            form.Bits == preparedBits
            && bytes == current.Sizes.Longest
            && current.Signature == CallBinder.SignatureOf(form, bytes)
            && form.Kernel == current.Kernel;
        if (!isPrepared)
        {
            preparedBits = NoBits;
            Binder.Bind(form, count, current);
            preparedBits = form.Bits;
        }

        lenientRoot = form.IsLenient ? form.Root : -1;
        current.TakesShorterMessages = false;
        current.EndsOnMismatch = form.AcceptsShorter && current is { Layout.Nodes: 1, Program.Access: Access.Staged };
        return current;
    }

    /// <summary>The same for a form with a count for each rank, unless <see cref="Checks"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Executable Prepare(in CallForm form, ReadOnlySpan<int> counts, ReadOnlySpan<int> displacements)
    {
        bool isPrepared =
            form.Bits == preparedBits
            && (current.Signature & FormMask) == form.Hash
            && form.Kernel == current.Kernel
            && current.Sizes.Are(counts, displacements, form.ElementBytes);
        if (!isPrepared)
        {
            preparedBits = NoBits;
            Binder.Bind(form, counts, displacements, current);
            preparedBits = form.Bits;
        }

        lenientRoot = -1;
        current.TakesShorterMessages = false;
        current.EndsOnMismatch = false;
        return current;
    }

    /// <summary>Where an alltoallv sets its blocks before it is prepared. What was prepared before no longer holds.</summary>
    public BlockSizes ResetSizes()
    {
        preparedBits = NoBits;
        return current.Sizes;
    }

    /// <summary>Runs the prepared call.</summary>
    /// <exception cref="ShortageException">It needs a larger lane, and some rank has no room for one. All ranks throw.</exception>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(Buffers buffers)
    {
        context.ThrowIfUnusable();
        if (checks)
        {
            group.Agree(arguments!);
        }

        // Receivers that wait for a late root may expect different lengths.
        context.CurrentCall = Number(lenientRoot >= 0 ? current.Signature & FormMask : current.Signature);
        Execute(buffers);
        context.CurrentCall = 0;
        buffers.Finish();
    }

    /// <summary>Runs a call whose arguments are known to be good, on two separate buffers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(in Call call, byte* send, byte* receive)
    {
        Prepare(call);
        Run(new Buffers(send, receive));
    }

    /// <summary>Runs such a call on one buffer, as <c>MPI_IN_PLACE</c> does.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RunInPlace(in Call call, byte* buffer) => Run(Buffers.InPlace(Prepare(call), buffer));

    public void Reopen() => calls = 0;

    public void Close()
    {
        common.Close();
        ordered?.ForEach(lane => lane.Close());
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Execute(Buffers buffers)
    {
        Interpreter? interpreter = common.Fitting(current);
        long other = interpreter is null ? ExecuteOnOtherLane(buffers) : ExecuteOn(interpreter, current, buffers);
        if (other != 0)
        {
            ExecuteShorter(other, buffers);
        }
    }

    /// <summary>Returns the signature of a root that broadcasts another length, or 0.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long ExecuteOn(Interpreter interpreter, Executable executable, Buffers buffers)
    {
        // An empty call signals nothing, so only its number shows that one rank alone made it.
        interpreter.Admit(executable);
        interpreter.Run(executable, buffers.Send, buffers.Receive, calls & FormMask);
        return interpreter.OtherSignature;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private long ExecuteOnOtherLane(Buffers buffers)
    {
        CommonLane lane = current.Layout == group.Layout ? common : OrderedLane(current.Layout);
        if (lane.Fitting(current) is Interpreter fitting)
        {
            return ExecuteOn(fitting, current, buffers);
        }

        if (lenientRoot >= 0 && AnnounceLength() is long other and not 0)
        {
            return other;
        }

        Interpreter larger;
        try
        {
            larger = lane.Grow(current);
        }
        catch
        {
            context.CurrentCall = 0;
            throw;
        }

        ExecuteOn(larger, current, buffers);
        lane.EndLoan(larger);
        return larger.OtherSignature;
    }

    /// <summary>
    /// Growing needs all ranks, and a root with less to send would not come. So a short broadcast goes first: its
    /// signature tells the root's length, and between nodes a root that sends anything else causes an error, not a hang.
    /// </summary>
    private long AnnounceLength()
    {
        const int UnusualLength = 47;
        var announcement = Executable.Empty(group.Layout);
        Binder.Bind(
            new Call(Collective.Broadcast, 1, null) { Count = UnusualLength, Root = lenientRoot },
            announcement
        );
        announcement.Signature = current.Signature;
        announcement.EndsOnMismatch = current.EndsOnMismatch;
        byte* unused = stackalloc byte[UnusualLength];
        return common.Fitting(announcement) is Interpreter interpreter
            ? ExecuteOn(interpreter, announcement, new Buffers(unused, unused))
            : 0;
    }

    /// <summary>Runs the broadcast again with the length that the root's signature tells, if that is the only difference.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void ExecuteShorter(long rootSignature, Buffers buffers)
    {
        long bytes = rootSignature >>> CallBinder.FormBits;
        if (((rootSignature ^ current.Signature ^ calls) & FormMask) != 0 || bytes >= current.Sizes.Longest)
        {
            throw context.Fail(context.Mismatch(current.Collective.Name, lenientRoot));
        }

        Prepare(new Call(Collective.Broadcast, 1, null) { Count = bytes, Root = lenientRoot });
        Execute(buffers);
    }

    private CommonLane OrderedLane(Layout layout)
    {
        ordered ??= [];
        foreach (CommonLane lane in ordered)
        {
            if (lane.Layout == layout)
            {
                return lane;
            }
        }

        ordered.Add(new CommonLane(group, layout, first: null));
        return ordered[^1];
    }
}
