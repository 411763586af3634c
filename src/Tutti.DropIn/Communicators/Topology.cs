using Tutti.DropIn.Interop;
using Tutti.Execution.Pairs;

namespace Tutti.DropIn.Communicators;

/// <summary>A rank's neighbours on a Cartesian or graph communicator.</summary>
/// <param name="Neighborhood">Who they are.</param>
/// <param name="MayRepeat">Whether some rank may have a neighbour twice. Libraries differ on which block goes where then.</param>
internal sealed unsafe record Topology(Neighborhood Neighborhood, bool MayRepeat)
{
    // How many entries of a call's arrays matter.
    public int SendBlocks { get; } = BlocksOf(Neighborhood.Destinations);

    public int ReceiveBlocks { get; } = BlocksOf(Neighborhood.Sources);

    /// <summary>Null if the communicator has none.</summary>
    public static Topology? Of(Abi abi, nint comm, int rank, int size)
    {
        int kind = 0;
        MpiException.Check(Pmpi.TopoTest.Call(comm, (nint)(&kind)), "MPI_Topo_test");
        if (kind == abi.Table.Cart)
        {
            return OfGrid(abi, comm, rank, size);
        }

        if (kind != abi.Table.Graph && kind != abi.Table.DistGraph)
        {
            return null;
        }

        (int[] destinations, int[] sources) =
            kind == abi.Table.Graph ? OfGraph(comm, rank) : OfDistributedGraph(abi, comm);
        return new Topology(
            new Neighborhood(rank, size, Neighborhood.EdgesOf(destinations), Neighborhood.EdgesOf(sources)),
            MayRepeat: true
        );
    }

    private static int BlocksOf(Edge[] edges) => edges.Aggregate(0, (blocks, edge) => Math.Max(blocks, edge.Block + 1));

    private static Topology OfGrid(Abi abi, nint comm, int rank, int size)
    {
        int dimensions = 0;
        MpiException.Check(Pmpi.CartdimGet.Call(comm, (nint)(&dimensions)), "MPI_Cartdim_get");
        int[] neighbors = new int[2 * dimensions];
        bool mayRepeat = false;
        for (int dimension = 0; dimension < dimensions; dimension++)
        {
            int below;
            int above;
            MpiException.Check(
                Pmpi.CartShift.Call(comm, dimension, 1, (nint)(&below), (nint)(&above)),
                "MPI_Cart_shift"
            );
            neighbors[2 * dimension] = below == abi.Table.ProcNull ? -1 : below;
            neighbors[(2 * dimension) + 1] = above == abi.Table.ProcNull ? -1 : above;

            // That takes a periodic dimension of one or two ranks, in which it holds for every rank.
            mayRepeat |= below == above && below != abi.Table.ProcNull;
        }

        return new Topology(Neighborhood.OfGrid(rank, size, neighbors), mayRepeat);
    }

    private static (int[], int[]) OfGraph(nint comm, int rank)
    {
        int count = 0;
        MpiException.Check(Pmpi.GraphNeighborsCount.Call(comm, rank, (nint)(&count)), "MPI_Graph_neighbors_count");
        int[] neighbors = new int[count + 1];
        fixed (int* all = neighbors)
        {
            MpiException.Check(Pmpi.GraphNeighbors.Call(comm, rank, count, (nint)all), "MPI_Graph_neighbors");
        }

        return (neighbors[..count], neighbors[..count]);
    }

    private static (int[], int[]) OfDistributedGraph(Abi abi, nint comm)
    {
        int sources = 0;
        int destinations = 0;
        int isWeighted = 0;
        int code = Pmpi.DistGraphNeighborsCount.Call(
            comm,
            (nint)(&sources),
            (nint)(&destinations),
            (nint)(&isWeighted)
        );
        MpiException.Check(code, "MPI_Dist_graph_neighbors_count");
        int edges = sources + destinations;
        int[] numbers = new int[(2 * edges) + 1];
        fixed (int* peers = numbers)
        {
            nint weights = isWeighted != 0 ? (nint)(peers + edges) : abi.Unweighted;
            code = Pmpi.DistGraphNeighbors.Call(
                comm,
                sources,
                (nint)peers,
                weights,
                destinations,
                (nint)(peers + sources),
                weights
            );
            MpiException.Check(code, "MPI_Dist_graph_neighbors");
        }

        return (numbers[sources..edges], numbers[..sources]);
    }
}
