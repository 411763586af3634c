using System.CommandLine;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>The COLLECTIVE argument and the flags that say what data it moves.</summary>
internal sealed class WorkloadFlags
{
    private const int MostSizes = 1000;

    private readonly Argument<Collective> collective;
    private readonly Option<long[]> bytes;
    private readonly Option<int[]> counts;
    private readonly Option<string> countsFile;
    private readonly Option<ElementType> type;
    private readonly Option<int?> root;
    private readonly string defaultBytes;

    public WorkloadFlags(Command command, string defaultBytes)
    {
        this.defaultBytes = defaultBytes;
        collective = new Argument<Collective>("COLLECTIVE")
        {
            Description = $"One of {string.Join(", ", Enum.GetValues<Collective>().Select(value => value.Name))}.",
            HelpName = "COLLECTIVE",
            CustomParser = Flags.Parser("COLLECTIVE", ParseCollective),
        };
        command.Arguments.Add(collective);
        bytes = command.AddFlag(
            "--bytes",
            "SIZES",
            $"One rank's block, or the whole vector of an allreduce, broadcast or reduce: 4K, a list 8,1K or a doubling range 8:32M. Default: {defaultBytes}.",
            ParseSizes
        );
        counts = command.AddFlag("--counts", "LIST", "The elements of each rank's block, in place of --bytes.", text =>
            Values.Integers(text, 0)
        );
        countsFile = command.AddPath("--counts-file", "A text file that holds the counts.");
        type = command.AddFlag(
            "--type",
            "TYPE",
            $"One of {string.Join(", ", ElementType.All.Select(value => value.Name))}. Default: float for reductions, otherwise byte.",
            ElementType.Parse
        );
        root = command.AddFlag<int?>("--root", "RANK", "The root of a collective that has one. Default: 0.", text =>
            Values.Integer(text, 0, Layout.MostRanks - 1)
        );
    }

    public static Collective ParseCollective(string text) =>
        text.Trim().Equals("bcast", StringComparison.OrdinalIgnoreCase)
            ? Collective.Broadcast
            : Values.Choice(text, Enum.GetValues<Collective>(), value => value.Name);

    /// <summary>Reads a list of sizes and doubling ranges.</summary>
    public static long[] ParseSizes(string text)
    {
        var sizes = new List<long>();
        foreach (string item in text.Split([',', ';'], StringSplitOptions.TrimEntries))
        {
            long[] ends = Array.ConvertAll(item.Split(':'), ByteSize.Parse);
            if (item is ['0', >= '0' and <= '9', ..])
            {
                throw new FormatException(
                    $"Commas part sizes, so {UserText.Quote(text)} is ambiguous. Write sizes with no thousands separator and no leading zero."
                );
            }

            if (ends.Length > 2 || (ends.Length == 2 && (ends[0] == 0 || ends[0] > ends[1])))
            {
                throw new FormatException(
                    $"{UserText.Quote(item)} is not a doubling range. Expected FROM:TO such as 8:32M, with FROM at least 1 and at most TO."
                );
            }

            sizes.Add(ends[0]);
            while (sizes[^1] > 0 && sizes[^1] * 2 <= ends[^1])
            {
                sizes.Add(sizes[^1] * 2);
            }

            if (sizes.Count > MostSizes)
            {
                throw new FormatException($"There are more than {MostSizes} sizes, which is the limit.");
            }
        }

        return [.. sizes];
    }

    public Collective CollectiveOf(ParseResult line) => line.GetValue(collective);

    /// <summary>One workload for each size, or a single one for counts or a barrier.</summary>
    public IReadOnlyList<Workload> Read(ParseResult line, int ranks, Collective? another = null)
    {
        Collective chosen = another ?? CollectiveOf(line);
        Option[] given =
        [
            .. new Option[] { bytes, counts, countsFile }.Where(option => line.GetResult(option) is not null),
        ];
        int rootRank = line.GetValue(root) ?? 0;
        string? fault =
            given.Length > 1 ? $"Give {given[0].Name} or {given[1].Name}, not both."
            : given is [var flag] && flag != bytes && !chosen.HasCounts
                ? $"{flag.Name}: {chosen.Name} has no count for each rank. Use --bytes."
            : line.GetValue(root) is not null && !chosen.HasRoot ? $"--root: {chosen.Name} has no root."
            : rootRank >= ranks ? $"--root: Expected a rank from 0 to {ranks - 1}, not {rootRank}."
            : null;
        if (fault is not null)
        {
            throw new UsageException(fault);
        }

        var empty = new Workload(
            chosen,
            line.GetValue(type) ?? ElementType.Parse(chosen.Reduces ? "float" : "byte"),
            0,
            null,
            rootRank
        );
        if (given.Length == 0 || given[0] == bytes)
        {
            long[] sizes = given.Length == 0 ? ParseSizes(defaultBytes) : line.GetValue(bytes)!;
            return chosen == Collective.Barrier
                ? [empty]
                :
                [
                    .. sizes
                        .Select(size => Elements(size, empty.Type))
                        .Distinct()
                        .Select(count => empty with { Count = count }),
                ];
        }

        int[] each =
            given[0] == counts
                ? line.GetValue(counts)!
                : CountsFile.Read(TextFile.Read(line.GetValue(countsFile)!), ranks);
        return each.Length == ranks
            ? [empty with { Counts = each, Count = (int)((each.Sum(count => (long)count) + ranks - 1) / ranks) }]
            : throw new UsageException(
                $"--counts: Expected {ranks} counts, one for each rank of the layout, not {each.Length}."
            );
    }

    private static int Elements(long size, ElementType type)
    {
        long count = (size + type.Size - 1) / type.Size;
        if (count > int.MaxValue)
        {
            throw new UsageException(
                $"--bytes: {ByteSize.Format(size)} is more than {int.MaxValue} elements of {type.Name}, which is the limit. Use a wider --type."
            );
        }

        if (size % type.Size != 0)
        {
            Diagnostics.Warn(
                $"--bytes: Sizes are rounded up to whole elements of {type.Name}, {type.Size} bytes each."
            );
        }

        return (int)count;
    }
}
