using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// Does at start-up what a program's first calls would otherwise pay for: it touches the pages of a few lanes, which the
/// first communicators of all ranks then take, and compiles the commonest short calls.
/// </summary>
internal static unsafe class WarmUp
{
    private const int SmallLanes = 4;
    private const int MediumLanes = 4;
    private const int LargeLanes = 2;

    /// <summary>Every rank maps all of a lane, so on large nodes it is sized as for this many.</summary>
    private const int MostRanks = 4;

    private const long LongestCompiledBytes = 8 << 10;
    private const long LongestBroadcastBytes = 1 << 20;

    /// <summary>Collective.</summary>
    public static void Run(Group world)
    {
        if (world.Size == 1)
        {
            return;
        }

        try
        {
            MakeSpareLanes(world);
        }
        catch (ShortageException)
        {
            // Calls that need such lanes will find that out for themselves.
        }

        world.Calls.Prepare(
            new Call(Collective.Allgatherv, 1, null) { Counts = [.. Enumerable.Repeat(1, world.Size)] }
        );
        if (world.Layout.Nodes == 1)
        {
            long number = 0;
            CompileBroadcasts(world);
            CompileShortCalls(world.Calls);
            world.Calls.RunInPlace(Call.Barrier, (byte*)&number);
        }
    }

    private static void CompileBroadcasts(Group world)
    {
        int roots = world.Size <= MostRanks ? world.Size : 1;
        for (int root = 0; root < roots; root++)
        {
            for (long bytes = 32; bytes <= LongestBroadcastBytes; bytes *= 2)
            {
                world.Calls.Prepare(new Call(Collective.Broadcast, 1, null) { Count = bytes, Root = root });
            }
        }
    }

    private static void CompileShortCalls(OneLineCalls calls)
    {
        Kernel doubles = BuiltIn<double>.Find(Reduction.Sum)!;
        Kernel[] sums = [doubles, BuiltIn<int>.Find(Reduction.Sum)!, BuiltIn<long>.Find(Reduction.Sum)!];
        for (long bytes = 32; bytes <= LongestCompiledBytes; bytes *= 2)
        {
            calls.Prepare(new Call(Collective.Allgather, 1, null) { Count = bytes });
            calls.Prepare(Reducing(Collective.Reduce, doubles, bytes));
            foreach (Kernel sum in sums)
            {
                calls.Prepare(Reducing(Collective.Allreduce, sum, bytes));
            }
        }
    }

    private static Call Reducing(Collective collective, Kernel kernel, long bytes) =>
        new(collective, kernel.ElementBytes, null) { Count = bytes / kernel.ElementBytes, Kernel = kernel };

    private static void MakeSpareLanes(Group world)
    {
        const long Padding = 512;
        long chunks = 2 * Math.Clamp(world.Layout.SmallestNode, 2, MostRanks);
        long slotBytes = Math.Min(
            chunks * world.Engine.Settings.Profile.Node.ChunkBytes,
            world.Resources.Lanes.ScratchBytes / 16
        );
        var large = LaneShape.ForCalls(new SlotSize(slotBytes, Padding), SlotSize.LeastDepth);
        var medium = LaneShape.ForCalls(CommonLane.LeastSlot, SlotSize.LeastDepth);
        LaneShape[] shapes =
        [
            .. Enumerable.Repeat(Group.FirstShape, SmallLanes),
            .. Enumerable.Repeat(medium, world.Layout.LargestNode <= MostRanks ? MediumLanes : 0),
            .. Enumerable.Repeat(large, LargeLanes),
        ];
        var lanes = new List<Lane>();
        try
        {
            foreach (LaneShape shape in shapes)
            {
                var request = new LaneRequest(world.Resources, world.Layout, world.Rank, shape);
                lanes.Add(world.OpenLane(request, new CallSignature("start-up")).Lane);
                lanes[^1].Prefault();
            }
        }
        finally
        {
            lanes.ForEach(lane => world.Release(lane, LanePool.AnyThread));
        }
    }
}
