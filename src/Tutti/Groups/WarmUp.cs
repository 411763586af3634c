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
    private const int LargeLanes = 2;

    /// <summary>Every rank maps all of a lane, so on large nodes it is sized as for this many.</summary>
    private const int MostRanks = 4;

    private const long LongestCompiledBytes = 8 << 10;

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

        long number = 0;
        Kernel[] sums = [BuiltIn<double>.Find(Reduction.Sum)!, BuiltIn<int>.Find(Reduction.Sum)!];
        for (long bytes = 32; bytes <= LongestCompiledBytes && world.Layout.Nodes == 1; bytes *= 2)
        {
            world.Calls.Prepare(new Call(Collective.Broadcast, 1, null) { Count = bytes });
            foreach (Kernel sum in sums)
            {
                world.Calls.Prepare(
                    new Call(Collective.Allreduce, sum.ElementBytes, null)
                    {
                        Count = bytes / sum.ElementBytes,
                        Kernel = sum,
                    }
                );
            }
        }

        world.Calls.Prepare(
            new Call(Collective.Allgatherv, 1, null) { Counts = [.. Enumerable.Repeat(1, world.Size)] }
        );
        if (world.Layout.Nodes == 1)
        {
            world.Calls.RunInPlace(Call.Barrier, (byte*)&number);
        }
    }

    private static void MakeSpareLanes(Group world)
    {
        const long Padding = 512;
        long chunks = 2 * Math.Clamp(world.Layout.SmallestNode, 2, MostRanks);
        long slotBytes = Math.Min(
            chunks * world.Engine.Settings.Profile.Node.ChunkBytes,
            world.Resources.Lanes.ScratchBytes / 16
        );
        var large = LaneShape.ForCalls(new SlotSize(slotBytes, Padding), SlotSize.LeastDepth);
        var lanes = new List<Lane>();
        try
        {
            foreach (
                LaneShape shape in (LaneShape[])
                    [.. Enumerable.Repeat(Group.FirstShape, SmallLanes), .. Enumerable.Repeat(large, LargeLanes)]
            )
            {
                lanes.Add(
                    world
                        .OpenLane(
                            new LaneRequest(world.Resources, world.Layout, world.Rank, shape),
                            new CallSignature("start-up")
                        )
                        .Lane
                );
                lanes[^1].Prefault();
            }
        }
        finally
        {
            lanes.ForEach(lane => world.Release(lane, LanePool.AnyThread));
        }
    }
}
