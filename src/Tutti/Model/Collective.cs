using static Tutti.Model.Blocks;
using static Tutti.Model.Combining;
using static Tutti.Model.Portion;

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
    Alltoall,
    Alltoallv,
    Scan,
    ExclusiveScan,
}

/// <summary>The one description of each collective. Everything else that is known about it follows from its row.</summary>
internal static class Collectives
{
    /// <summary>In the order of <see cref="Collective"/>.</summary>
    private static readonly CollectiveDescription[] Descriptions =
    [
        new("allgatherv", CountedPerRank, Gives: OwnBlock, Gets: AllBlocks),
        new("reduce-scatter", CountedPerRank, Gives: AllBlocks, Gets: OwnBlock, AllRanks),
        new("allreduce", OneVector, Gives: AllBlocks, Gets: AllBlocks, AllRanks),
        new("allgather", EqualPerRank, Gives: OwnBlock, Gets: AllBlocks),
        new("reduce-scatter-block", EqualPerRank, Gives: AllBlocks, Gets: OwnBlock, AllRanks),
        new("broadcast", OneAtRoot, Gives: OwnBlock, Gets: AllBlocks),
        new("reduce", OneAtRoot, Gives: AllBlocks, Gets: OwnBlock, AllRanks),
        new("gather", EqualPerRank, Gives: OwnBlock, Gets: AllBlocksAtRoot),
        new("gatherv", CountedPerRank, Gives: OwnBlock, Gets: AllBlocksAtRoot),
        new("scatter", EqualPerRank, Gives: AllBlocksAtRoot, Gets: OwnBlock),
        new("scatterv", CountedPerRank, Gives: AllBlocksAtRoot, Gets: OwnBlock),
        // An allreduce of one byte that no one reads.
        new("barrier", OneVector, Gives: AllBlocks, Gets: AllBlocks, AllRanks),
        new("alltoall", EqualPerPair, Gives: OwnPairs, Gets: OwnPairs),
        new("alltoallv", CountedPerPair, Gives: OwnPairs, Gets: OwnPairs),
        new("scan", OneVector, Gives: AllBlocks, Gets: AllBlocks, RanksUpToOwn),
        new("exclusive-scan", OneVector, Gives: AllBlocks, Gets: AllBlocks, RanksBeforeOwn),
    ];

    extension(Collective collective)
    {
        public CollectiveDescription Description => Descriptions[(int)collective];

        /// <summary>The name on the command line and in messages.</summary>
        public string Name => collective.Description.Name;

        public Flow Flow => collective.Description.Flow;

        /// <summary>Blocks travel from their owners: allgatherv and what is derived from it.</summary>
        public bool Gathers => collective.Flow == Flow.Gather;

        public bool IsAllreduce => collective.Flow == Flow.Allreduce;

        public bool Reduces => collective.Description.Combines != Nothing;

        public bool HasRoot => collective.Description.HasRoot;

        public bool OnlyRootHoldsAll => collective.Description.OnlyRootHoldsAll;

        /// <summary>The call has a count for each rank, which all ranks know.</summary>
        public bool HasCounts => collective.Description.Blocks == CountedPerRank;
    }
}
