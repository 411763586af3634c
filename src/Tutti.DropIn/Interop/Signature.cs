using Tutti.Model;

namespace Tutti.DropIn.Interop;

/// <summary>With whom a rank exchanges blocks whose lengths only the two know.</summary>
internal enum Peers : byte
{
    /// <summary>All ranks know all lengths, so the collective has a program.</summary>
    None,
    All,
    ToRoot,
    FromRoot,
    Neighbors,
}

/// <summary>How the arguments say where each peer's block lies in a buffer.</summary>
internal enum Spread : byte
{
    /// <summary>The buffer is one block, for every peer.</summary>
    Whole,
    Equal,

    /// <summary>Each has a count, and a displacement in elements.</summary>
    Counted,

    /// <summary>Each has a count, a datatype, and a displacement in bytes.</summary>
    Typed,
}

/// <summary>What one of MPI's collectives does, in any of its forms.</summary>
internal readonly record struct Signature(
    Collective Collective,
    Peers Peers = Peers.None,
    Spread Send = Spread.Whole,
    Spread Receive = Spread.Whole
)
{
    /// <summary>Whether no rank can leave before all have come, so that a set-up between them adds no wait.</summary>
    public bool WaitsForAll { get; } = Peers == Peers.None && !Collective.HasRoot && Collective.Flow != Flow.Scan;

    /// <summary>Whether it takes an array of counts.</summary>
    public bool HasArrays { get; } =
        Peers == Peers.None ? Collective.HasCounts : Send >= Spread.Counted || Receive >= Spread.Counted;

    /// <summary>Whether a bound call keeps something for each rank of its communicator.</summary>
    public bool HasBlockForEachRank => Peers == Peers.None ? Collective.HasCounts : Peers != Peers.Neighbors;

    /// <param name="name">As in <c>collectives.def</c>.</param>
    public static Signature Of(string name) =>
        name switch
        {
            "Allgather" => new(Collective.Allgather),
            "Allgatherv" => new(Collective.Allgatherv),
            "Allreduce" => new(Collective.Allreduce),
            "Alltoall" => new(Collective.Alltoall),
            "Alltoallv" => new(Collective.Alltoallv, Peers.All, Spread.Counted, Spread.Counted),
            "Alltoallw" => new(Collective.Alltoallv, Peers.All, Spread.Typed, Spread.Typed),
            "Barrier" => new(Collective.Barrier),
            "Bcast" => new(Collective.Broadcast),
            "Exscan" => new(Collective.ExclusiveScan),
            "Gather" => new(Collective.Gather),
            "Gatherv" => new(Collective.Gatherv, Peers.ToRoot, Spread.Whole, Spread.Counted),
            "Neighbor_allgather" => new(Collective.Alltoallv, Peers.Neighbors, Spread.Whole, Spread.Equal),
            "Neighbor_allgatherv" => new(Collective.Alltoallv, Peers.Neighbors, Spread.Whole, Spread.Counted),
            "Neighbor_alltoall" => new(Collective.Alltoallv, Peers.Neighbors, Spread.Equal, Spread.Equal),
            "Neighbor_alltoallv" => new(Collective.Alltoallv, Peers.Neighbors, Spread.Counted, Spread.Counted),
            "Neighbor_alltoallw" => new(Collective.Alltoallv, Peers.Neighbors, Spread.Typed, Spread.Typed),
            "Reduce" => new(Collective.Reduce),
            "Reduce_scatter" => new(Collective.ReduceScatter),
            "Reduce_scatter_block" => new(Collective.ReduceScatterBlock),
            "Scan" => new(Collective.Scan),
            "Scatter" => new(Collective.Scatter),
            "Scatterv" => new(Collective.Scatterv, Peers.FromRoot, Spread.Counted, Spread.Whole),
            _ => throw new ArgumentOutOfRangeException(nameof(name), name, "It has a row, and no signature."),
        };
}
