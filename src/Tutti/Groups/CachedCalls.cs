using System.Runtime.CompilerServices;
using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>
/// Blocking calls that need no plan from the user. Their programs run on a common lane and are compiled without any
/// message, so it does not matter that ranks may evict different ones from this bounded cache.
/// </summary>
internal sealed unsafe class CachedCalls(Group group)
{
    public const int Capacity = Sets * Ways;

    private const int Sets = 64;
    private const int Ways = 4;

    private readonly CommonLane common = new(group, group.Context.ControlLane);
    private readonly bool checks = group.Engine.Settings.Check;

    /// <summary>For non-commutative operations, when they must split nodes whose ranks are not consecutive.</summary>
    private readonly CommonLane ordered = new(group, null);

    private readonly Entry?[] entries = new Entry?[Capacity];
    private uint evictions;
    private uint calls;

    /// <summary>Counts a collective call. Ranks that are stuck in calls with the same number compare signatures.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long Number(long signature) => ((long)++calls << 32) | (uint)signature | 1;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Entry? Find(in Call call)
    {
        int set = SetOf(call);
        for (int way = 0; way < Ways; way++)
        {
            if (entries[set + way] is Entry entry && entry.Matches(call))
            {
                return entry;
            }
        }

        return null;
    }

    /// <summary>Compiles a call whose arguments are known to be good.</summary>
    public Entry Add(in Call call)
    {
        CallSignature terms = call.Describe(null);
        var entry = new Entry(call, call.Compile(group, null, terms.Hash, out _), checks ? terms : null);
        int set = SetOf(call);
        int way = Array.IndexOf(entries, null, set, Ways);
        return entries[way >= 0 ? way : set + (int)(evictions++ % Ways)] = entry;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(Entry entry, Buffers buffers)
    {
        group.Context.ThrowIfUnusable();
        Interpreter? interpreter = entry.AdmittedBy;
        if (interpreter is null || interpreter != common.Interpreter || checks)
        {
            interpreter = Prepare(entry);
        }
        else
        {
            group.Context.CurrentCall = Number(entry.Executable.Signature);
        }

        // An empty call signals nothing, so only its number shows that one rank alone made it.
        interpreter.Run(entry.Executable, buffers.Send, buffers.Receive, calls);
        group.Context.CurrentCall = 0;
        buffers.Finish();
    }

    /// <summary>Runs a call whose arguments are known to be good, on two separate buffers.</summary>
    public void Run(in Call call, byte* send, byte* receive) =>
        Run(Find(call) ?? Add(call), new Buffers(send, receive));

    /// <summary>Runs such a call on one buffer, as <c>MPI_IN_PLACE</c> does.</summary>
    public void RunInPlace(in Call call, byte* buffer)
    {
        Entry entry = Find(call) ?? Add(call);
        Run(entry, Buffers.InPlace(entry.Executable, buffer));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int SetOf(in Call call)
    {
        const ulong Golden = 0x9e3779b97f4a7c15;
        ulong hash =
            (
                ((ulong)call.Count * 64)
                + (ulong)call.Collective
                + ((ulong)call.Root << 40)
                + ((ulong)call.ElementBytes << 32)
                + ((ulong)(call.Kernel?.Serial ?? 0) << 48)
            ) * Golden;
        foreach (int count in call.Counts)
        {
            hash = (hash + (uint)count) * Golden;
        }

        foreach (int displacement in call.Displacements)
        {
            hash = (hash + (uint)displacement) * Golden;
        }

        return (int)(hash >> 58) * Ways;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Interpreter Prepare(Entry entry)
    {
        if (entry.Arguments is not null)
        {
            Agreement.Agree(group, entry.Arguments);
        }

        group.Context.CurrentCall = Number(entry.Executable.Signature);
        try
        {
            CommonLane lane = entry.Executable.Layout == group.Layout ? common : ordered;
            return entry.AdmittedBy is not null && entry.AdmittedBy == lane.Interpreter
                ? entry.AdmittedBy
                : entry.AdmittedBy = lane.Admit(entry.Executable);
        }
        catch
        {
            group.Context.CurrentCall = 0;
            throw;
        }
    }

    /// <summary>A compiled call, with its own copy of the counts: programs reuse their arrays.</summary>
    internal sealed class Entry(in Call call, Executable executable, CallSignature? terms)
    {
        private readonly Collective collective = call.Collective;
        private readonly int elementBytes = call.ElementBytes;
        private readonly Type? type = call.Type;
        private readonly Kernel? kernel = call.Kernel;
        private readonly long count = call.Count;
        private readonly int root = call.Root;
        private readonly int[] counts = call.Counts.ToArray();
        private readonly int[] displacements = call.Displacements.ToArray();

        public Executable Executable => executable;

        /// <summary>Kept only when every call is checked.</summary>
        public CallSignature? Arguments => terms;

        public Interpreter? AdmittedBy { get; set; }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool Matches(in Call other) =>
            count == other.Count
            && collective == other.Collective
            && kernel == other.Kernel
            && elementBytes == other.ElementBytes
            && ReferenceEquals(type, other.Type)
            && root == other.Root
            && Same(counts, other.Counts)
            && Same(displacements, other.Displacements);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private static bool Same(int[] kept, ReadOnlySpan<int> given) =>
            kept.Length == given.Length && (kept.Length == 0 || given.SequenceEqual(kept));
    }
}
