using Tutti.Engines;
using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn;

/// <summary>
/// Does at start-up what a program's first calls would otherwise pay for: it touches the pages that the first lanes will
/// take, and compiles the commonest short calls.
/// </summary>
internal static unsafe class WarmUp
{
    /// <summary>Every rank touches all the pages, so on large nodes they are as many as for this many ranks.</summary>
    private const int MostRanks = 4;
    private const long BytesPerRank = 3 << 20;

    private const long LongestCompiledBytes = 8 << 10;
    private const long LongestBroadcastBytes = 1 << 20;

    /// <summary>Collective.</summary>
    public static void Run(Group world)
    {
        if (world.Size == 1)
        {
            return;
        }

        if (!world.Engine.HasLimitedMemory)
        {
            TouchPages(world);
        }

        if (world.Layout.Nodes == 1)
        {
            var call = new BoundCall();
            CompileBroadcasts(world, call);
            CompileShortCalls(world.Binder, call);
            byte unread = 0;
            Call.Barrier.BindTo(world.Binder, call);
            call.Buffers = new Buffers(&unread, &unread);
            world.Queue.Run(call);
        }

        // That packs what calls read into few pages, and later plans find their memory touched already.
        GC.Collect(0, GCCollectionMode.Forced, blocking: true, compacting: true);
    }

    private static void TouchPages(Group world)
    {
        ReadOnlySpan<int> local = world.Layout.RanksOf(world.Layout.NodeOf(world.Rank));
        long bytes = Math.Min(local.Length, MostRanks) * Math.Min(BytesPerRank, world.Engine.ScratchBytes);
        Arena arena = world.Engine.Arena;
        long handle = arena.Join(StableHash.Mix(local[0], bytes), new BlockRequest(bytes, 0, local.Length));
        if (handle != Arena.Refused)
        {
            Arena.Prefault(arena.Origin + handle, bytes);
            arena.Release(handle);
        }
    }

    private static void CompileBroadcasts(Group world, BoundCall call)
    {
        int roots = world.Size <= MostRanks ? world.Size : 1;
        for (int root = 0; root < roots; root++)
        {
            for (long bytes = 32; bytes <= LongestBroadcastBytes; bytes *= 2)
            {
                world.Binder.Bind(new CallForm(Collective.Broadcast, kernel: null), root, bytes, call);
            }
        }
    }

    private static void CompileShortCalls(CallBinder binder, BoundCall call)
    {
        Kernel doubles = BuiltIn<double>.Find(Reduction.Sum)!;
        CallForm[] forms =
        [
            new(Collective.Allgather, kernel: null),
            new(Collective.Reduce, doubles),
            new(Collective.Allreduce, doubles),
            new(Collective.Allreduce, BuiltIn<int>.Find(Reduction.Sum)),
            new(Collective.Allreduce, BuiltIn<long>.Find(Reduction.Sum)),
        ];
        for (long bytes = 32; bytes <= LongestCompiledBytes; bytes *= 2)
        {
            foreach (CallForm form in forms)
            {
                binder.Bind(form, root: 0, bytes / form.ElementBytes, call);
            }
        }
    }
}
