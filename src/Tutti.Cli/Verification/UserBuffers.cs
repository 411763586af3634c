using Tutti.Bytecode;

namespace Tutti.Cli.Verification;

/// <summary>One round's part of a rank's two buffers, from the call to the return.</summary>
internal sealed class UserBuffers
{
    private readonly int rank;
    private readonly View send;
    private readonly View receive;
    private readonly Term input;

    /// <param name="rank">The owner.</param>
    /// <param name="round">The round.</param>
    /// <param name="all">The slices of the buffer with all blocks.</param>
    /// <param name="own">The slice of the buffer with the rank's own block.</param>
    public UserBuffers(int rank, RoundRun round, Slices all, Slices own)
    {
        Contract contract = round.Contract;
        bool isOne = round.InPlace && all.Bytes > 0;
        View whole = Create(
            all,
            isOne ? "buffer"
                : contract.ResultIsAll ? "receive buffer"
                : "send buffer"
        );
        View single = isOne
            ? new View(own, whole.Memory, all.PlaceOfBlock(contract.BlockOf(rank)))
            : Create(own, contract.ResultIsAll ? "send buffer" : "receive buffer");
        (this.rank, send, receive) = contract.ResultIsAll ? (rank, single, whole) : (rank, whole, single);
        input = contract.Reduces ? Term.InputOf(rank, contract.Ranks) : round.Data.Moved;
        send.Memory.Fill(send.Start, send.Slices.Data.Select(run => run with { Term = input }));

        View Create(Slices slices, string name) =>
            new(
                slices,
                new Memory($"the {name} of rank {rank}", slices.Bytes, round.IsVisited ? round.NewLines(rank) : null),
                0
            );
    }

    /// <summary>Which bytes of the round's data the result must have.</summary>
    public List<Run> Wanted => receive.Slices.Data;

    public Extent Locate(int region, long address, long stride, long length)
    {
        View view = region == Region.Send ? send : receive;
        return view.Slices.Find(address, stride, length) is long place
            ? new Extent(view.Memory, view.Start + place, length)
            : throw new FlawException(
                Flaw.OutOfBounds,
                $"{length} bytes from byte {address} of the {(region == Region.Send ? "send" : "receive")} buffer of rank {rank}, {stride} further in each round, leave the part that belongs to the round."
            );
    }

    /// <summary>If no rank ever sees a result where it expects input, ranks in place and ranks with two buffers can mix.</summary>
    public void CheckIsInput(List<Run> runs)
    {
        foreach (Run run in runs)
        {
            if (run.Term != input)
            {
                throw new FlawException(
                    Flaw.WrongData,
                    $"It reads input of rank {rank} that the result has overwritten."
                );
            }
        }
    }

    /// <summary>Hands the buffers back to the caller, and gives the result.</summary>
    public List<(Run Run, Touch? Writer)> Return(int[] clock)
    {
        send.Memory.CheckIsQuiet(clock);
        receive.Memory.CheckIsQuiet(clock);
        List<(Run, Touch?)> result = receive.Memory.Contents(
            new Extent(receive.Memory, receive.Start, receive.Slices.Bytes)
        );
        send.Memory.GiveBack();
        receive.Memory.GiveBack();
        return result;
    }

    private readonly record struct View(Slices Slices, Memory Memory, long Start);
}
