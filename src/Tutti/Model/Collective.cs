namespace Tutti.Model;

internal enum Collective
{
    Allgatherv,
    ReduceScatter,
    Allreduce,
    Allgather,
    ReduceScatterBlock,
    Broadcast,
    Reduce,
    Gather,
    Gatherv,
    Scatter,
    Scatterv,
    Barrier,
}

internal static class CollectiveTraits
{
    private static readonly string[] Names =
    [
        "allgatherv",
        "reduce-scatter",
        "allreduce",
        "allgather",
        "reduce-scatter-block",
        "broadcast",
        "reduce",
        "gather",
        "gatherv",
        "scatter",
        "scatterv",
        "barrier",
    ];

    extension(Collective collective)
    {
        /// <summary>The name on the command line and in messages.</summary>
        public string Name => Names[(int)collective];

        /// <summary>Blocks travel from their owners: allgatherv and what is derived from it.</summary>
        public bool Gathers =>
            collective
                is Collective.Allgatherv
                    or Collective.Allgather
                    or Collective.Broadcast
                    or Collective.Gather
                    or Collective.Gatherv;

        /// <summary>There are no blocks, only one vector that all ranks give and get.</summary>
        public bool IsAllreduce => collective is Collective.Allreduce or Collective.Barrier;

        public bool Reduces =>
            collective
                is Collective.ReduceScatter
                    or Collective.ReduceScatterBlock
                    or Collective.Reduce
                    or Collective.Allreduce
                    or Collective.Barrier;

        public bool HasRoot => collective is Collective.Broadcast or Collective.Reduce || collective.OnlyRootHoldsAll;

        /// <summary>Only the root has a buffer with every rank's block.</summary>
        public bool OnlyRootHoldsAll =>
            collective is Collective.Gather or Collective.Gatherv or Collective.Scatter or Collective.Scatterv;

        public bool HasCounts =>
            collective
                is Collective.Allgatherv
                    or Collective.ReduceScatter
                    or Collective.Gatherv
                    or Collective.Scatterv;
    }
}
