using Tutti.Bytecode;
using Tutti.Engines;
using Tutti.Text;

namespace Tutti.Cli.Verification;

/// <summary>
/// An access by one instruction. It lasts until instruction <c>Until</c> of its rank has ended: itself, or the one that
/// completes its transfer. A vector clock counts the ended instructions of each local rank that its holder knows of.
/// </summary>
internal sealed record Touch(int Rank, int Local, int Instruction, int Until)
{
    public bool IsBefore(int[] clock) => Until < clock[Local];

    public override string ToString() =>
        $"instruction {Instruction} of rank {Rank}{(Until == Instruction ? "" : $", in flight until its instruction {Until}")}";
}

/// <summary>A range of a memory.</summary>
internal readonly record struct Extent(Memory Memory, long Start, long Length)
{
    public long End => Start + Length;

    /// <summary>Whether the two share some bytes, but not all.</summary>
    public bool Straddles(Extent other) =>
        Memory == other.Memory && Start != other.Start && Start < other.End && other.Start < End;
}

/// <summary>Symbolic memory: what each byte holds, who wrote it, and who has read it since.</summary>
/// <param name="name">What messages call it.</param>
/// <param name="bytes">Its size.</param>
/// <param name="lines">Where to count cache-line transfers, if they are counted.</param>
internal sealed class Memory(string name, long bytes, CacheLines? lines)
{
    private RangeMap<State>? cells = new(default);

    public long Bytes => bytes;

    public CacheLines? Lines => lines;

    private RangeMap<State> Cells =>
        cells ?? throw new FlawException(Flaw.Race, $"It uses {name}, and that rank may have returned.");

    /// <summary>Sets what the caller of the collective has put there.</summary>
    public void Fill(long start, IEnumerable<Run> runs) => Store(start, runs, null);

    public List<Run> Read(Extent extent, Touch reader, int[] clock)
    {
        var runs = new List<Run>(1);
        foreach (ref RangeMap<State>.Cell cell in Cells.Within(extent.Start, extent.End))
        {
            State state = cell.State;
            if (state.Writer?.IsBefore(clock) == false)
            {
                throw new FlawException(
                    Flaw.Race,
                    $"It reads {name}, and nothing puts that after the write by {state.Writer}."
                );
            }

            if (state.Term is null)
            {
                throw new FlawException(
                    Flaw.WrongData,
                    $"It reads bytes of {name} that nothing need have written by then."
                );
            }

            new Run(cell.End - cell.Start, state.Term, cell.Start + state.Shift).AppendTo(runs);
            cell.State = state with { Readers = new Reader(reader, state.Readers) };
        }

        lines?.Read(reader, extent.Start, extent.End);
        return runs;
    }

    public void Write(Extent extent, List<Run> runs, Touch writer, int[] clock)
    {
        if (Unordered(extent.Start, extent.End, clock) is Touch other)
        {
            throw new FlawException(Flaw.Race, $"It writes {name}, and nothing puts that after the access by {other}.");
        }

        Store(extent.Start, runs, writer);
        lines?.Write(writer, extent.Start, extent.End);
    }

    /// <summary>What a range holds, and who wrote it.</summary>
    public List<(Run Run, Touch? Writer)> Contents(Extent extent)
    {
        var contents = new List<(Run, Touch?)>();
        foreach (RangeMap<State>.Cell cell in Cells.Within(extent.Start, extent.End))
        {
            contents.Add(
                (new Run(cell.End - cell.Start, cell.State.Term, cell.Start + cell.State.Shift), cell.State.Writer)
            );
        }

        return contents;
    }

    /// <summary>Checks that its owner, whose clock this is, may do anything with the memory.</summary>
    public void CheckIsQuiet(int[] clock)
    {
        if (Unordered(0, bytes, clock) is Touch access)
        {
            throw new FlawException(Flaw.Race, $"It uses {name}, and that rank may have returned.").At(
                access.Rank,
                access.Instruction
            );
        }
    }

    public void GiveBack() => cells = null;

    private Touch? Unordered(long start, long end, int[] clock)
    {
        foreach (RangeMap<State>.Cell cell in Cells.Within(start, end))
        {
            if (cell.State.Writer?.IsBefore(clock) == false)
            {
                return cell.State.Writer;
            }

            for (Reader? reader = cell.State.Readers; reader is not null; reader = reader.Earlier)
            {
                if (!reader.Touch.IsBefore(clock))
                {
                    return reader.Touch;
                }
            }
        }

        return null;
    }

    private void Store(long start, IEnumerable<Run> runs, Touch? writer)
    {
        foreach (Run run in runs)
        {
            Cells.Set(start, start + run.Length, new State(run.Term, run.Position - start, writer, null));
            start += run.Length;
        }
    }

    /// <summary>The byte at an offset holds the term of the data at that offset plus the shift, so a cell can be cut anywhere.</summary>
    private readonly record struct State(Term? Term, long Shift, Touch? Writer, Reader? Readers);

    private sealed record Reader(Touch Touch, Reader? Earlier);
}
