using Tutti.Model;

namespace Tutti.Cli.Frame;

internal static class Problems
{
    /// <summary>What the library gives the planner for a workload. Reductions are sums, unless an ordering says otherwise.</summary>
    /// <param name="workload">The collective and its size.</param>
    /// <param name="access">What the engine allows: single-copy under MPI, direct on threads.</param>
    /// <param name="ordering">What the reduction asks, if it is not a sum.</param>
    public static Problem ToProblem(
        this Workload workload,
        Access access = Access.SingleCopy,
        Ordering? ordering = null
    )
    {
        Collective collective = workload.Collective;
        if (collective == Collective.Barrier)
        {
            return new Problem(collective, 1) { Count = 1, Access = access };
        }

        // Data that is only moved is planned in bytes.
        long unit = collective.Reduces ? 1 : workload.Type.Size;
        Ordering ofSum = workload.Type.IsFloatingPoint ? Ordering.SameTree : Ordering.Free;
        return new Problem(collective, collective.Reduces ? workload.Type.Size : 1)
        {
            Count = workload.Counts is null ? workload.Count * unit : 0,
            Counts = workload.Counts is null ? null : Array.ConvertAll(workload.Counts, count => count * unit),
            Root = workload.Root,
            Ordering = collective.Reduces ? ordering ?? ofSum : Ordering.Free,
            Access = access,
        };
    }
}
