using Tutti.Cli.Frame;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>One of SimGrid's models of a collective: a library's way of choosing an algorithm, or one algorithm by name.</summary>
internal sealed record Peer(string Name, string Setting)
{
    private static readonly Peer[] Libraries =
    [
        new("openmpi", "smpi/coll-selector:ompi"),
        new("mpich", "smpi/coll-selector:mpich"),
        new("mvapich2", "smpi/coll-selector:mvapich2"),
    ];

    /// <summary>
    /// SimGrid 3.32's recursive halving skips an exchange unless both sides have data, and its MVAPICH2 calls that.
    /// With counts of 1000000,0 on two nodes it ends without a message.
    /// </summary>
    public bool MaySkipMessagesOf(Workload workload) =>
        workload.Collective == Collective.ReduceScatter
        && workload.Counts is { } counts
        && counts.Contains(0)
        && Name is ("ompi_basic_recursivehalving" or "mvapich2");

    /// <summary>The libraries, and the algorithms that stand in where a library's model crashes or takes too long to simulate.</summary>
    public static Peer[] For(Collective collective) =>
        collective switch
        {
            Collective.Allgatherv => [.. Libraries, .. Named("allgatherv", "mpich_rdb", "ompi_bruck")],
            Collective.ReduceScatter or Collective.ReduceScatterBlock =>
            [
                .. Libraries,
                .. Named("reduce_scatter", "ompi_basic_recursivehalving", "ompi_butterfly"),
            ],
            Collective.Allreduce =>
            [
                .. Libraries,
                .. Named("allreduce", "rdb", "rab_rdb", "lr", "smp_rdb", "smp_rsag_lr"),
            ],
            _ => Libraries,
        };

    /// <summary>Reads <c>--peers</c>.</summary>
    public static Peer[] Choose(Collective collective, string? list)
    {
        try
        {
            return list is null ? For(collective)
                : list.Trim().Equals("none", StringComparison.OrdinalIgnoreCase) ? []
                :
                [
                    .. Values
                        .List(list)
                        .Select(name =>
                            Array.Find(For(collective), peer => peer.Name == name)
                            ?? Values.Choice(name, For(collective), peer => peer.Name)
                        )
                        .Distinct(),
                ];
        }
        catch (FormatException wrong)
        {
            throw new UsageException($"--peers: {wrong.Message}");
        }
    }

    /// <summary>
    /// Every rank makes the call. SimGrid's models reduce for free, so they are then charged the least that any algorithm
    /// must do: all but one of the ranks' inputs are folded in, and the ranks share that work evenly.
    /// </summary>
    public static Action<Trace> TraceOf(Workload workload, int ranks, NodeProfile rates) =>
        trace =>
        {
            Collective collective = workload.Collective;
            int count = workload.Count;
            int root = workload.Root;
            int[] counts = workload.CountsFor(ranks);
            string all = string.Join(' ', counts);

            // SimGrid's numbers for MPI_SHORT, MPI_FLOAT and MPI_DOUBLE. Only the size matters.
            int type = workload.Type.Size switch
            {
                2 => 3,
                4 => 5,
                8 => 0,
                _ => Trace.ByteType,
            };
            trace.EveryRank(rank =>
                collective switch
                {
                    Collective.Allgatherv => $"allgatherv {counts[rank]} {all} {type} {type}",
                    Collective.ReduceScatter or Collective.ReduceScatterBlock => $"reducescatter {all} 0 {type}",
                    Collective.Allreduce => $"allreduce {count} 0 {type}",
                    Collective.Allgather => $"allgather {count} {count} {type} {type}",
                    Collective.Broadcast => $"bcast {count} {root} {type}",
                    Collective.Reduce => $"reduce {count} 0 {root} {type}",
                    Collective.Gather => $"gather {count} {count} {root} {type} {type}",
                    Collective.Gatherv => $"gatherv {counts[rank]} {all} {root} {type} {type}",
                    Collective.Scatter => $"scatter {count} {count} {root} {type} {type}",
                    Collective.Scatterv => $"scatterv {all} {counts[rank]} {root} {type} {type}",
                    _ => "barrier",
                }
            );
            double inputBytes =
                !collective.Reduces ? 0
                : collective is Collective.Allreduce or Collective.Reduce ? workload.Bytes
                : counts.Sum(each => (long)each) * workload.Type.Size;
            for (int rank = 0; rank < ranks; rank++)
            {
                trace.Work(rank, inputBytes * (ranks - 1) / ranks / rates.ReduceBytesPerSecond);
            }
        };

    private static IEnumerable<Peer> Named(string collective, params string[] algorithms) =>
        algorithms.Select(algorithm => new Peer(algorithm, $"smpi/{collective}:{algorithm}"));
}
