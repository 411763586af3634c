using Tutti.Groups;
using Tutti.Model;

namespace Tutti.Scenarios;

/// <summary>Vectors so long that they are pipelined through seven nodes, against a serial computation.</summary>
internal static class Chains
{
    private const int Count = 1_000_003;

    public static void Run(Communicator comm)
    {
        int[] own = Vector(index => Value(comm.Rank, index));
        int[] sum = Vector(index => Enumerable.Range(0, comm.Size).Sum(rank => Value(rank, index)));
        foreach (int root in new[] { 0, comm.Size / 2, comm.Size - 1 })
        {
            Broadcast(comm, own, root);
            Reduce(comm, own, comm.Rank == root ? sum : [], root);
        }

        var call = new Call(Collective.Scan, sizeof(int), typeof(int))
        {
            Count = Count,
            Kernel = ((Reducer<int>)Reduction.Sum).Kernel,
        };
        var scan = PersistentCall.Plan(comm.Group, call, options: null);
        Check.That(scan.Strategy.IsPipeline, "a scan should be pipelined");
        scan.Close();
        Orderings.ScansOf(comm, Count);
    }

    private static void Broadcast(Communicator comm, int[] own, int root)
    {
        int[] expected = Vector(index => Value(root, index));
        using Plan<int> plan = comm.PlanBroadcast<int>(Count, root);
        CheckPipelined(plan);
        int[] buffer = [.. own];
        plan.ExecuteInPlace(buffer);
        Check.Same<int>(expected, buffer, "a planned broadcast");

        buffer = [.. own];
        comm.Broadcast(buffer.AsSpan(), root);
        Check.Same<int>(expected, buffer, "a one-line broadcast");
    }

    private static void Reduce(Communicator comm, int[] own, int[] expected, int root)
    {
        using Plan<int> plan = comm.PlanReduce<int>(Count, Reduction.Sum, root);
        CheckPipelined(plan);
        int[] result = new int[expected.Length];
        plan.Execute(own, result);
        Check.Same<int>(expected, result, "a planned reduce");

        int[] buffer = [.. own];
        Span<int> inPlace = buffer.AsSpan(0, expected.Length);
        comm.Reduce<int>(buffer, inPlace, Reduction.Sum, root);
        Check.Same<int>(expected, inPlace, "a one-line reduce in place");
    }

    private static void CheckPipelined(Plan<int> plan) =>
        Check.That(plan.ToString().EndsWith("pipelined", StringComparison.Ordinal), $"'{plan}' should be pipelined");

    private static int[] Vector(Func<int, int> value) => [.. Enumerable.Range(0, Count).Select(value)];

    private static int Value(int rank, int index) => (rank + 1) * (index % 9973);
}
