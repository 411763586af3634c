using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Execution.Kernels;
using Tutti.Execution.Pairs;
using Tutti.Model;

namespace Tutti.Execution;

/// <summary>
/// A collective with its sizes, root and addresses, ready to run: a program, or an exchange between pairs. Blocking,
/// non-blocking and persistent calls are all this, and one object serves call after call.
/// </summary>
internal unsafe class BoundCall
{
    public Collective Collective;

    /// <summary>Null for an exchange of <see cref="Pairs"/>.</summary>
    public RankProgram? Program => program;

    /// <summary>The nodes that the program was compiled for, if they are not the group's own.</summary>
    public Layout? OtherLayout;

    /// <summary>The reduction, if there is one.</summary>
    public Kernel? Kernel;

    /// <summary>A hash of all that the ranks must agree on. It travels with every flag.</summary>
    public long Signature;

    public BufferShape Shape;

    public Buffers Buffers;

    /// <summary>Set while a buffer has gaps. Its entry in <see cref="Buffers"/> is then an offset in its packed bytes.</summary>
    public Gaps? Gaps;

    /// <summary>The call's own sizes, for a program that serves a class of them.</summary>
    public BlockSizes Sizes = new();

    public CancellationToken Cancellation;

    /// <summary>The next call in its queue.</summary>
    public BoundCall? Next;

    public BoundValues Values = new();

    /// <summary>The longest block that <see cref="Rounds"/> and <see cref="Values"/> are for.</summary>
    private long boundBytes;

    private RankProgram? program;
    private volatile bool isInFlight;
    private PairBlocks? pairs;

    public PairBlocks Pairs
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => pairs ?? MakePairs();
    }

    /// <summary>What errors call it, if not by its collective.</summary>
    public string? Purpose { get; set; }

    public string Name => Purpose ?? Collective.Name;

    /// <summary>Whether it has been started and has not ended. A blocking call never is.</summary>
    public bool IsInFlight => isInFlight;

    /// <summary>Why the last start ended badly, if it did.</summary>
    public Exception? Failure { get; private set; }

    public long Rounds { get; private set; }

    /// <summary>The data that this rank gives.</summary>
    public long SentBytes =>
        Collective == Collective.Barrier ? 0
        : Program is null ? Pairs.SentBytes
        : Shape.SendBytes;

    /// <summary>Storing a reference costs a write barrier, and repeated calls store the same ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Assign<T>(ref T? field, T? value)
        where T : class
    {
        if (field != value)
        {
            field = value;
        }
    }

    /// <summary>Makes it a run of a program, with its present <see cref="Sizes"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void BindProgram(RankProgram next)
    {
        SizeBinding? binding = next.Binding;
        long longest = Sizes.Longest;
        if (longest == boundBytes && ReferenceEquals(next, program) && binding is not { NeedsOnlyLongest: false })
        {
            return;
        }

        Assign(ref program, next);
        boundBytes = longest;
        Rounds = binding?.Rounds(longest) ?? next.Rounds;
        Values.Reset(next);
    }

    /// <summary>Makes it an exchange between pairs, with no blocks yet.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public PairBlocks BindPairs(Collective collective, bool overwritesInput)
    {
        Collective = collective;
        program = null;
        Buffers = default;
        Pairs.Reset(overwritesInput);
        return Pairs;
    }

    public void MarkStarted()
    {
        Failure = null;
        isInFlight = true;
    }

    /// <summary>Runs when a started call has done its work, before the next in its queue can begin.</summary>
    public virtual void Finish() => Buffers.Finish();

    /// <summary>Lets go of arrays with an entry for each rank of a large group, before the object waits for its next use.</summary>
    public void Shrink()
    {
        const int MostKeptBlocks = 64;
        if (
            Sizes.Lengths.Length > MostKeptBlocks
            || pairs?.Capacity > MostKeptBlocks
            || Values.Room > 4 * MostKeptBlocks
        )
        {
            program = null;
            Values = new BoundValues();
            Sizes = new BlockSizes();
            pairs = null;
        }
    }

    /// <summary>Runs on whichever thread ended a started call. Its owner may use the object again from then on.</summary>
    public virtual void MarkEnded(Exception? failure)
    {
        if (failure is not null)
        {
            Failure = failure;
        }

        isInFlight = false;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private PairBlocks MakePairs() => pairs = new PairBlocks();
}
