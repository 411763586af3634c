using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>
/// What a collective must do, stated afresh from MPI's definitions. Its data is a list of blocks. A rank may have a
/// buffer with all of them, and has one with its own; one of the two is its input and the other its result.
/// </summary>
internal sealed class Contract
{
    private readonly Problem problem;
    private readonly bool onlyRootHasAll;

    public Contract(Problem problem, int ranks)
    {
        this.problem = problem;
        Ranks = ranks;
        long[] Equal() => [.. Enumerable.Repeat(problem.Count, ranks)];
        long[] AtRoot() => [.. Enumerable.Range(0, ranks).Select(rank => rank == problem.Root ? problem.Count : 0)];
        (long[] counts, ResultIsAll, Reduces, onlyRootHasAll) = problem.Collective switch
        {
            Collective.Allgatherv or Collective.Allgather => (problem.Counts ?? Equal(), true, false, false),
            Collective.Gatherv or Collective.Gather => (problem.Counts ?? Equal(), true, false, true),
            Collective.Broadcast => (AtRoot(), true, false, false),
            Collective.Scatterv or Collective.Scatter => (problem.Counts ?? Equal(), false, false, true),
            Collective.ReduceScatter or Collective.ReduceScatterBlock => (
                problem.Counts ?? Equal(),
                false,
                true,
                false
            ),
            Collective.Reduce => (AtRoot(), false, true, false),

            // No rank can have a result that depends on all before all have arrived, so this also defines a barrier.
            Collective.Allreduce or Collective.Barrier => ([problem.Count], false, true, false),
            _ => throw new ArgumentOutOfRangeException(nameof(problem)),
        };
        BlockBytes = Array.ConvertAll(counts, count => count * problem.ElementBytes);
        PackedOffsets = RunningSums(BlockBytes);
    }

    public int Ranks { get; }

    public int ElementBytes => problem.ElementBytes;

    public long[] BlockBytes { get; }

    public long[] PackedOffsets { get; }

    /// <summary>Whether the buffer with all blocks is the result, and not the input.</summary>
    public bool ResultIsAll { get; }

    public bool Reduces { get; }

    public bool KeepsRankOrder => Reduces && problem.Ordering == Ordering.RankOrder;

    public bool PromisesSameTree => Reduces && BlockBytes.Length < Ranks && problem.Ordering != Ordering.Free;

    public static long[] RunningSums(long[] lengths)
    {
        long[] sums = new long[lengths.Length + 1];
        for (int index = 0; index < lengths.Length; index++)
        {
            sums[index + 1] = sums[index] + lengths[index];
        }

        return sums;
    }

    public bool HasAll(int rank) => !onlyRootHasAll || rank == problem.Root;

    public int BlockOf(int rank) => BlockBytes.Length == 1 ? 0 : rank;

    /// <summary>Checks the sizes by which the library accepts a rank's buffers, and the offsets by which it lays them on each other in place.</summary>
    public void CheckShape(int rank, BufferShape shape, long[] offsets)
    {
        long own = BlockBytes[BlockOf(rank)];
        long all = 0;
        for (int block = 0; block < BlockBytes.Length && HasAll(rank); block++)
        {
            all = BlockBytes[block] == 0 ? all : Math.Max(all, offsets[block] + BlockBytes[block]);
        }

        long ownOffset = own > 0 && all > 0 ? offsets[BlockOf(rank)] : 0;
        BufferShape expected = ResultIsAll ? new(own, all, ownOffset, 0) : new(all, own, 0, ownOffset);
        if (shape != expected)
        {
            throw new FlawException(Flaw.OutOfBounds, $"The program asks for {shape}, and the call has {expected}.").At(
                rank
            );
        }
    }

    /// <summary>Checks that the slices of all rounds cover every block once, in whole elements.</summary>
    public void CheckCover(IReadOnlyList<Pass> passes)
    {
        for (int block = 0; block < BlockBytes.Length; block++)
        {
            long covered = 0;
            foreach (Pass pass in passes.Where(pass => pass.Lengths[block] != 0))
            {
                if (
                    pass.Starts[block] != covered
                    || pass.Rounds < 1
                    || pass.Lengths[block] < 0
                    || pass.Lengths[block] % ElementBytes != 0
                )
                {
                    throw new FlawException(
                        Flaw.WrongData,
                        $"A pass takes {pass.Rounds} slices of {pass.Lengths[block]} bytes from byte {pass.Starts[block]} of block {block}. Expected whole elements from byte {covered}."
                    );
                }

                covered += pass.Rounds * pass.Lengths[block];
            }

            if (covered != BlockBytes[block])
            {
                throw new FlawException(
                    Flaw.WrongData,
                    $"The rounds cover {covered} bytes of block {block}, which has {BlockBytes[block]}."
                );
            }
        }
    }
}
