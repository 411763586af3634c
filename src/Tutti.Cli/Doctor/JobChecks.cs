using Tutti.Configuration;
using Tutti.Engines;
using Tutti.Engines.Mpi;
using Tutti.Model;

namespace Tutti.Cli.Doctor;

/// <summary>What the ranks of a running world find out together.</summary>
internal static class JobChecks
{
    /// <summary>Collective.</summary>
    public static List<Finding> Run(Communicator world)
    {
        world.Timeout ??= TimeSpan.FromSeconds(60);
        Engine engine = world.Group.Engine;
        string layout = $"{engine.Layout} (nodes: {world.NodeCount}, ranks: {world.Size})";
        return engine is MpiEngine mpi
            ?
            [
                new("engine", Health.Ok, mpi.Comm.Mpi.Version),
                new("layout", Health.Ok, layout),
                .. InsideHosts(world, mpi),
                .. BetweenHosts(mpi.Survey),
                SelfTest(world),
            ]
            :
            [
                new("engine", Health.Ok, "threads, which read each other's buffers in place"),
                new("layout", Health.Ok, layout),
                SelfTest(world),
            ];
    }

    private static IEnumerable<Finding> BetweenHosts(HostSurvey survey)
    {
        if (survey.UsesTcp)
        {
            yield return new(
                "network",
                Health.Ok,
                "no host has a fast network device, so plans assume TCP unless the profile has step times"
            );
        }

        if (survey.IsOversubscribed)
        {
            yield return new(
                "cores",
                Health.Note,
                "a machine has more ranks than cores, so waiting ranks yield or sleep",
                "For full speed, start at most one rank for each core."
            );
        }
    }

    private static Finding[] InsideHosts(Communicator world, MpiEngine engine)
    {
        MpiComm host = engine.Comm.SplitByHost();
        bool hasNeighbours = host.Size > 1;
        host.Free();
        int sharing = world.Allreduce(hasNeighbours ? 1 : 0, Reduction.Sum);
        int lacking = world.Allreduce(hasNeighbours && engine.Arena is not SharedArena ? 1 : 0, Reduction.Sum);
        if (sharing == 0)
        {
            return [new("shared memory", Health.Ok, "not needed, with one rank on each host")];
        }

        Finding memory =
            lacking == 0
                ? new(
                    "shared memory",
                    Health.Ok,
                    engine.Arena is SharedArena ? $"in {engine.Arena.Kind}" : "on every host with several ranks"
                )
            : !engine.Settings.SharedMemory
                ? new("shared memory", Health.Note, "turned off", $"Unset {Variables.SharedMemory}.")
            : new(
                "shared memory",
                Health.Problem,
                $"{lacking} ranks have none, and use slower MPI messages",
                "Run a host's ranks in one process namespace, or give them a common /dev/shm with free space."
            );
        return
        [
            memory,
            engine.Access == Access.SingleCopy
                ? new("single copy", Health.Ok, "process_vm_readv works")
                : new(
                    "single copy",
                    Health.Note,
                    "the kernel forbids process_vm_readv, so long blocks are copied twice",
                    SingleCopyAdvice()
                ),
        ];
    }

    private static string SingleCopyAdvice()
    {
        const string Scope = "/proc/sys/kernel/yama/ptrace_scope";
        return File.Exists(Scope) && File.ReadAllText(Scope).Trim() != "0"
            ? "An administrator can allow it with 'sysctl kernel.yama.ptrace_scope=0', which lets any of a user's processes read the others."
            : "Run a host's ranks in one container, and give it the SYS_PTRACE capability.";
    }

    /// <summary>The three main collectives, at sizes that take different paths, against sums worked out by formula.</summary>
    private static Finding SelfTest(Communicator world)
    {
        try
        {
            string[] failed =
            [
                .. Failures(world, 1),
                .. Failures(world, 1000),
                .. Failures(world, Math.Max(1, 400_000 / world.Size)),
            ];
            return failed.Length == 0
                ? new("self-test", Health.Ok, "allreduce, allgatherv and reduce-scatter give the right results")
                : new(
                    "self-test",
                    Health.Problem,
                    $"wrong results from {string.Join(", ", failed)}",
                    $"This is a fault in Tutti or in the machine. Report it with this output, and try {Variables.SharedMemory}=0."
                );
        }
        catch (ArgumentException misfit)
        {
            return new(
                "self-test",
                Health.Problem,
                misfit.Message,
                $"Unset {Variables.Algorithm}, {Variables.Factors}, {Variables.Order} and {Variables.Scratch}, or make them fit the layout."
            );
        }
    }

    private static List<string> Failures(Communicator world, int length)
    {
        int[] counts = [.. Enumerable.Range(0, world.Size).Select(rank => length + (rank % 3))];
        int total = counts.Sum();
        int start = counts.Take(world.Rank).Sum();
        int own = counts[world.Rank];
        long[] indices = [.. Enumerable.Range(0, total).Select(index => (long)index)];
        long[] input = Array.ConvertAll(indices, index => index + world.Rank);
        long[] sums = Array.ConvertAll(indices, index =>
            (index * world.Size) + ((long)world.Size * (world.Size - 1) / 2)
        );
        var failed = new List<string>();
        Check("allreduce", world.PlanAllreduce<long>(total, Reduction.Sum), input, sums);
        Check("allgatherv", world.PlanAllgatherv<long>(counts), indices.AsSpan(start, own), indices);
        Check("reduce-scatter", world.PlanReduceScatter<long>(counts, Reduction.Sum), input, sums.AsSpan(start, own));
        return failed;

        void Check(string name, Plan<long> plan, ReadOnlySpan<long> send, ReadOnlySpan<long> expected)
        {
            long[] result = new long[expected.Length];
            Array.Fill(result, -1);
            using (plan)
            {
                plan.Execute(send, result);
            }

            // Plain messages carry the verdict, since the collectives are what is in doubt.
            if (world.Group.Messenger.Allgather("self-test", expected.SequenceEqual(result)).Contains(false))
            {
                failed.Add($"{name} of {total} elements");
            }
        }
    }
}
