using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Cli.Verification;

/// <summary>A block in a rank's buffer.</summary>
/// <param name="Block">Its number. In an all-to-all, the sender times the number of ranks, plus the receiver.</param>
/// <param name="Offset">The byte at which it starts.</param>
/// <param name="Bytes">Its length.</param>
internal readonly record struct HeldBlock(long Block, long Offset, long Bytes);

/// <summary>What a collective must do, from its description: which blocks each rank gives, and which it must get.</summary>
internal sealed class Contract
{
    private readonly Problem problem;
    private readonly CollectiveDescription description;

    public Contract(Problem problem, int ranks)
    {
        this.problem = problem;
        description = problem.Collective.Description;
        Ranks = ranks;
        BlockBytes = problem.BlockBytes(ranks);
        PackedOffsets = RunningSums(BlockBytes);
    }

    public int Ranks { get; }

    public int ElementBytes => problem.ElementBytes;

    /// <summary>The lengths that passes cut into slices. An all-to-all has one for all its blocks.</summary>
    public long[] BlockBytes { get; }

    public long[] PackedOffsets { get; }

    public Portion Gives => description.Gives;

    public Portion Gets => description.Gets;

    public bool HasPairs => Gives == Portion.OwnPairs;

    /// <summary>No rank can have a result that depends on all before all have arrived, so this also defines a barrier.</summary>
    public bool Reduces => description.Combines != Combining.Nothing;

    public bool KeepsRankOrder =>
        Reduces && (problem.Ordering == Ordering.RankOrder || description.Combines != Combining.AllRanks);

    public bool PromisesSameTree => description.Flow == Flow.Allreduce && problem.Ordering != Ordering.Free;

    /// <summary>Whether the result may overwrite the input.</summary>
    public bool AllowsInPlace => !HasPairs || problem.InPlace;

    public static long[] RunningSums(long[] lengths)
    {
        long[] sums = new long[lengths.Length + 1];
        for (int index = 0; index < lengths.Length; index++)
        {
            sums[index + 1] = sums[index] + lengths[index];
        }

        return sums;
    }

    /// <summary>How many ranks, from rank 0 on, contribute to a rank's result.</summary>
    public int Contributors(int rank) =>
        description.Combines switch
        {
            Combining.RanksUpToOwn => rank + 1,
            Combining.RanksBeforeOwn => rank,
            _ => Ranks,
        };

    /// <summary>Whether one of a rank's buffers holds every block.</summary>
    public bool HoldsAll(int rank, bool isResult) =>
        (isResult ? Gets : Gives) switch
        {
            Portion.AllBlocks => !isResult || Contributors(rank) > 0,
            Portion.AllBlocksAtRoot => rank == problem.Root,
            _ => false,
        };

    /// <summary>The blocks in one of a rank's buffers.</summary>
    public IEnumerable<HeldBlock> BlocksOf(int rank, bool isResult, long[] offsets) =>
        (isResult ? Gets : Gives) switch
        {
            Portion.OwnBlock => [new HeldBlock(rank, 0, BlockBytes[rank])],
            Portion.OwnPairs => PairsOf(rank, isResult),
            _ when HoldsAll(rank, isResult) => BlockBytes.Select(
                (bytes, block) => new HeldBlock(block, offsets[block], bytes)
            ),
            _ => [],
        };

    /// <summary>Checks the sizes by which the library accepts a rank's buffers, and the offsets by which it lays them on each other in place.</summary>
    public void CheckShape(int rank, BufferShape shape, long[] offsets)
    {
        long sendBytes = End(isResult: false);
        long receiveBytes = End(isResult: true);
        long ownOffset = sendBytes > 0 && receiveBytes > 0 && !description.HasOneLength ? offsets[rank] : 0;
        var expected = new BufferShape(
            sendBytes,
            receiveBytes,
            Gives == Portion.OwnBlock ? ownOffset : 0,
            Gets == Portion.OwnBlock ? ownOffset : 0
        );
        if (shape != expected)
        {
            throw new FlawException(Flaw.OutOfBounds, $"The program asks for {shape}, and the call has {expected}.").At(
                rank
            );
        }

        long End(bool isResult) =>
            BlocksOf(rank, isResult, offsets)
                .Select(held => held.Bytes == 0 ? 0 : held.Offset + held.Bytes)
                .DefaultIfEmpty()
                .Max();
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
                    pass.StartIn(block) != covered
                    || pass.Rounds < 1
                    || pass.Lengths[block] < 0
                    || pass.Lengths[block] % ElementBytes != 0
                )
                {
                    throw new FlawException(
                        Flaw.WrongData,
                        $"A pass takes {pass.Rounds} slices of {pass.Lengths[block]} bytes from byte {pass.StartIn(block)} of block {block}. Expected whole elements from byte {covered}."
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

    private IEnumerable<HeldBlock> PairsOf(int rank, bool isResult)
    {
        long offset = 0;
        for (int peer = 0; peer < Ranks; peer++)
        {
            (int sender, int receiver) = isResult ? (peer, rank) : (rank, peer);
            long bytes = problem.PairBytes(sender, receiver);
            yield return new HeldBlock(((long)sender * Ranks) + receiver, offset, bytes);
            offset += bytes;
        }
    }
}
