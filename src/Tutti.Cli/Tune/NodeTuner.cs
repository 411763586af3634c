using Tutti.Bytecode;
using Tutti.Model;
using Tutti.Profiles;

namespace Tutti.Cli.Tune;

/// <summary>Measures the rates and crossovers inside a node. All nodes work at once, and the slowest counts.</summary>
internal sealed class NodeTuner
{
    private const int RateBytes = 1 << 20;

    private readonly Communicator world;
    private readonly int ranks;
    private readonly long longestBytes;
    private readonly List<FieldSearch> searches = [];

    public NodeTuner(Communicator world)
    {
        this.world = world;
        ranks = world.Group.Layout.LargestNode;

        // Two buffers for each rank, and at most 2 GiB for a node.
        longestBytes = Math.Clamp((1L << 30) / ranks, 2 * RateBytes, 32L << 20);
        string? alone = ranks == 1 ? "a node has only one rank" : null;
        Access access = world.Group.Engine.Access;
        if (alone is not null)
        {
            Unmeasured[Field(nameof(NodeProfile.FlagSeconds)).Name] = alone;
        }

        // Later searches are tried with the earlier ones' results.
        Add(
            alone ?? (ranks == 2 ? "a node of two ranks needs no tree" : null),
            new(
                Field(nameof(NodeProfile.FanIn)),
                [2, 4, 8, 16, 32, 64],
                Problems(Access.Staged, [8, 1 << 10, 64 << 10]),
                (_, fanIn) => Math.Min(fanIn, ranks)
            )
        );
        Add(
            alone,
            new(
                Field(nameof(NodeProfile.ChunkBytes)),
                Doubling(16 << 10, 1 << 20),
                Problems(Access.Staged, [192 << 10, 1 << 20, 6 << 20]),
                (_, chunk) => chunk
            )
        );
        Add(
            alone,
            new(
                Field(nameof(NodeProfile.ShareBytes)),
                Doubling(512, 256 << 10),
                Problems(Access.Staged, Doubling(512, 256 << 10), Collective.Allreduce),
                (problem, share) =>
                    new NodeProfile { ShareBytes = (long)share }.Sharers(problem.Count * sizeof(float), ranks)
            )
        );
        Add(
            alone,
            Crossover(
                nameof(NodeProfile.DirectBytes),
                Problems(Access.Direct, [64, 256, 1 << 10, 2 << 10, 4 << 10, 16 << 10, 64 << 10, 1 << 20]),
                problem => problem.Count
            )
        );
        Add(
            alone
                ?? access switch
                {
                    Access.Direct => "threads need no kernel to copy; tune under MPI",
                    Access.Staged => "the kernel forbids it here",
                    _ => null,
                },
            Crossover(
                nameof(NodeProfile.SingleCopyBytes),
                Problems(Access.SingleCopy, Doubling(8 << 10, 8 << 20), Collective.Allgather),
                problem => problem.Count
            )
        );

        // A shorter result would be pushed out of the cache just before its owner reads it, which no timing here shows.
        double[] results = Doubling(2 << 20, longestBytes);
        double[] blocks = Array.ConvertAll(results, bytes =>
            Math.Ceiling(bytes / ranks / sizeof(float)) * sizeof(float)
        );
        Problem[] streamed =
        [
            .. Problems(access, results, Collective.Allreduce),
            .. Problems(access, blocks, Collective.Allgather),
        ];
        Add(
            null,
            Crossover(nameof(NodeProfile.StreamBytes), streamed, ResultLength) with
            {
                Candidates = [.. results, double.PositiveInfinity],
            }
        );
    }

    /// <summary>Why a field keeps its default, by its name in the profile.</summary>
    public Dictionary<string, string> Unmeasured { get; } = [];

    public int Races => (ranks > 1 ? 2 : 1) + searches.Sum(search => search.Problems.Length);

    public NodeProfile Measure(TrialTimer timer)
    {
        float[] send = PlanTrial.Buffer(longestBytes);
        float[] receive = PlanTrial.Buffer(longestBytes);
        NodeProfile profile = Rates(timer, send, receive);
        using Communicator node = world.Split(world.Node);
        foreach (FieldSearch search in searches)
        {
            timer.Announce(search.Field.Name);
            profile = Tune(search, profile);
        }

        return profile;

        NodeProfile Tune(FieldSearch search, NodeProfile current)
        {
            // Processes can only work in each other's buffers if those lie in shared memory.
            bool shares = search.Problems[0].Access == Access.Direct && world.Group.Engine.Access != Access.Direct;
            int length = shares ? (int)search.Problems.Max(ResultLength) : 0;
            using SharedBuffer<float> sharedSend = node.Allocate<float>(length);
            using SharedBuffer<float> sharedReceive = node.Allocate<float>(length);
            Memory<float> from = shares ? sharedSend.Memory : send;
            Memory<float> to = shares ? sharedReceive.Memory : receive;

            ITrial Trial(Problem problem, double value) =>
                PlanTrial.OfCollective(node, problem, new Profile(null, search.Field.With(current, value)), from, to);
            double[] Race(Problem problem, double[] values) =>
                timer.Race(world, Array.ConvertAll(values, value => Trial(problem, value)));
            return search.Field.With(current, search.Best(search.Field.Get(current), Race));
        }
    }

    private static NodeField Field(string member) =>
        NodeField.All.First(field => field.Name.Equals(member, StringComparison.OrdinalIgnoreCase));

    private static double[] Doubling(long first, long last) =>
        [.. Enumerable.Range(0, 32).Select(power => (double)(first << power)).TakeWhile(bytes => bytes <= last)];

    private static FieldSearch Crossover(string member, Problem[] problems, Func<Problem, long> length) =>
        new(
            Field(member),
            [.. problems.Select(problem => (double)length(problem) * sizeof(float)), double.PositiveInfinity],
            problems,
            (problem, crossover) => length(problem) * sizeof(float) >= crossover ? 1 : 0
        );

    private NodeProfile Rates(TrialTimer timer, float[] send, float[] receive)
    {
        timer.Announce("copy and reduction rates");
        Operand input = new(Region.Send, 0);
        Operand result = new(Region.Receive, 0);
        using Communicator self = world.Split(world.Rank);
        double[] seconds = timer.Race(
            world,
            PlanTrial.OfInstructions(self, code => code.Copy(result, input, RateBytes), send, receive),
            PlanTrial.OfInstructions(
                self,
                code => code.Reduce([result], [input, input + RateBytes], RateBytes),
                send,
                receive
            )
        );
        var profile = new NodeProfile
        {
            CopyBytesPerSecond = Math.Round(RateBytes / seconds[0]),
            ReduceBytesPerSecond = Math.Round(RateBytes / seconds[1]),
        };
        if (ranks == 1)
        {
            return profile;
        }

        // In an allreduce of one element, each of two ranks raises a flag and sees the other's.
        Layout layout = world.Group.Layout;
        using Communicator pair = world.Split(layout.RanksOf(world.Node)[layout.LocalIndexOf(world.Rank) & ~1]);
        var oneElement = new Problem(Collective.Allreduce, sizeof(float)) { Count = 1 };
        ITrial exchange = PlanTrial.OfCollective(pair, oneElement, new Profile(null, profile), send, receive);
        return profile with { FlagSeconds = timer.Race(world, exchange)[0] };
    }

    private long ResultLength(Problem problem) =>
        problem.Count * (problem.Collective == Collective.Allreduce ? 1 : ranks);

    private Problem[] Problems(Access access, double[] sizes, Collective? only = null) =>
        [
            .. from collective in new[] { Collective.Allreduce, Collective.Allgather }
            from bytes in sizes
            let problem = new Problem(collective, sizeof(float))
            {
                Count = (long)bytes / sizeof(float),
                Access = access,
                Ordering = Ordering.SameTree,
            }
            where collective == (only ?? collective) && ResultLength(problem) * sizeof(float) <= longestBytes
            select problem,
        ];

    private void Add(string? obstacle, FieldSearch search)
    {
        if (obstacle is null && search.Problems.Length > 0)
        {
            searches.Add(search);
        }
        else
        {
            Unmeasured[search.Field.Name] = obstacle ?? "the node has too many ranks";
        }
    }
}
