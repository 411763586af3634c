using Tutti.Bytecode;
using Tutti.Model;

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
    /// <param name="given">The slices of its send buffer.</param>
    /// <param name="gotten">The slices of its receive buffer.</param>
    public UserBuffers(int rank, RoundRun round, Slices given, Slices gotten)
    {
        this.rank = rank;
        Contract contract = round.Contract;
        bool resultIsLarger = contract.Gives == Portion.OwnBlock;
        if (round.InPlace && (resultIsLarger ? gotten : given).Bytes > 0)
        {
            // The smaller buffer lies on the rank's own block of the larger one, or on all of it.
            View larger = Create(resultIsLarger ? gotten : given, "buffer");
            long start = resultIsLarger || contract.Gets == Portion.OwnBlock ? larger.Slices.PlaceOfBlock(rank) : 0;
            send = resultIsLarger ? new View(given, larger.Memory, start) : larger;
            receive = resultIsLarger ? larger : new View(gotten, larger.Memory, start);
        }
        else
        {
            send = Create(given, "send buffer");
            receive = Create(gotten, "receive buffer");
        }

        input = contract.Reduces ? Term.InputOf(rank, contract.Ranks) : round.Data.Moved;
        send.Memory.Fill(send.Start, send.Slices.Data.Select(run => run with { Term = input }));

        View Create(Slices slices, string name) =>
            new(
                slices,
                new Memory(
                    $"the {name} of rank {rank}",
                    slices.Bytes,
                    round.SharesBuffers ? round.NewLines(rank) : null
                ),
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
