using Tutti.Execution.Kernels;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.Scenarios;

/// <summary>One collective drawn from a seed, alike on all ranks, and checked against a serial computation.</summary>
internal sealed class RandomCollective
{
    private readonly Communicator comm;
    private readonly int seed;
    private readonly Random random;
    private readonly Collective collective;
    private readonly int root;
    private readonly int count;
    private readonly int[] counts;
    private readonly int[] displacements;
    private readonly Mode mode;
    private readonly bool inPlace;

    public RandomCollective(Communicator comm, int seed, int mostElements)
    {
        this.comm = comm;
        this.seed = seed;
        random = new Random(seed);
        collective = (Collective)random.Next(random.Next(2) == 0 ? 3 : (int)Collective.Barrier);
        root = collective.HasRoot ? random.Next(comm.Size) : 0;
        int scale = (int)
            Math.Pow(
                collective is Collective.Allreduce or Collective.Broadcast or Collective.Reduce
                    ? mostElements
                    : Math.Max(2, mostElements / comm.Size),
                random.NextDouble()
            );
        count = random.Next(20) == 0 ? 0 : scale;
        double empty = Pick(0, 0, 0.3, 0.9);
        counts =
        [
            .. Enumerable
                .Range(0, comm.Size)
                .Select(rank =>
                    collective.HasCounts ? (random.NextDouble() < empty ? 0 : random.Next(scale + 1))
                    : collective is Collective.Broadcast or Collective.Reduce && rank != root ? 0
                    : count
                ),
        ];
        bool displaced = collective.HasCounts && !collective.Reduces && random.Next(2) == 0;
        displacements = displaced ? Scattered(new Random(seed + comm.Rank + 1)) : [];
        mode = Pick(Enum.GetValues<Mode>());
        inPlace = random.Next(3) == 0;
    }

    private enum Mode
    {
        Blocking,
        Started,
        OneLine,
        Shared,
    }

    public void Run()
    {
        switch (random.Next(6))
        {
            case 0:
                Run(Reduction.Sum, (left, right) => (byte)(left + right), bits => (byte)bits);
                break;
            case 1:
                Run(Reduction.Sum, (left, right) => left + right, bits => (float)(bits % 1000));
                break;
            case 2:
                Run(Reduction.Max, Math.Max, bits => bits);
                break;
            case 3:
                Run(Reduction.Product, (left, right) => left * right, bits => (int)bits | 1);
                break;
            case 4:
                Run(Reduction.Sum, (left, right) => left + right, bits => (double)(bits % 1_000_000));
                break;
            default:
                Run(Reducer.Of<Affine, Affine>(), Affine.Combine, bits => new Affine(
                    (uint)bits | 1,
                    (uint)(bits >> 32),
                    1
                ));
                break;
        }
    }

    private T Pick<T>(params T[] choices) => choices[random.Next(choices.Length)];

    private int[] Scattered(Random own)
    {
        int[] order = [.. Enumerable.Range(0, comm.Size)];
        int[] places = new int[comm.Size];
        own.Shuffle(order);
        int next = 0;
        foreach (int rank in order)
        {
            places[rank] = next + own.Next(3);
            next = places[rank] + counts[rank];
        }

        return places;
    }

    private PlanOptions Options(bool inRankOrder, bool exact)
    {
        int nodes = (inRankOrder ? comm.Group.Layout.InRuns() : comm.Group.Layout).Nodes;
        Algorithm algorithm = inRankOrder
            ? Pick(Algorithm.Auto, Algorithm.Multiply)
            : Pick(Algorithm.Auto, Algorithm.Multiply, Algorithm.Shift, exact ? Algorithm.Prefix : Algorithm.Shift);
        var factors = new List<int>();
        for (int reached = 1; reached < nodes; reached *= factors[^1])
        {
            factors.Add(
                inRankOrder || algorithm == Algorithm.Multiply
                    ? Pick([.. Enumerable.Range(2, nodes).Where(factor => nodes / reached % factor == 0)])
                    : random.Next(2, 7)
            );
        }

        int[] order = [.. Enumerable.Range(0, nodes)];
        random.Shuffle(order);
        return new PlanOptions
        {
            Algorithm = algorithm,
            Factors = Pick(factors, factors, null),
            NodeOrder = inRankOrder ? null : Pick(order, null, null),
            ScatterSteps = Pick<int?>(null, 0, 1, 2, 99),
            ScratchBytes = Pick<long?>(null, 64 << 10),
            SharedBuffers = mode == Mode.Shared,
        };
    }

    private unsafe void Run<T>(Reducer<T> reducer, Func<T, T, T> combine, Func<ulong, T> make)
        where T : unmanaged
    {
        var call = new Call(collective, sizeof(T), typeof(T))
        {
            Count = collective.HasCounts ? 0 : count,
            Counts = collective.HasCounts ? counts : default,
            Displacements = !collective.OnlyRootHoldsAll || comm.Rank == root ? displacements : default,
            Root = root,
            Kernel = collective.Reduces ? reducer.Kernel : null,
        };
        PlanOptions options = Options(
            call.Kernel?.Ordering == Ordering.RankOrder,
            call.Kernel?.Ordering != Ordering.SameTree
        );
        using Plan<T> plan = mode == Mode.OneLine ? null : comm.Plan<T>(call, options);
        for (int execution = 0; execution < 3; execution++)
        {
            T Value(int rank, int block, int index) =>
                make(
                    Hash(
                        ((((ulong)seed * 3) + (ulong)execution) << 44)
                            ^ ((ulong)rank << 34)
                            ^ ((ulong)block << 24)
                            ^ (ulong)index
                    )
                );
            T untouched = make(12345);
            (T[] send, T[] expected, int ownOffset) = Serial(Value, combine, untouched);
            using SharedBuffer<T> shared =
                mode == Mode.Shared ? comm.Allocate<T>(send.Length + expected.Length + 2) : null;
            Memory<T> all = shared?.Memory ?? new T[send.Length + expected.Length + 2];
            all.Span.Fill(untouched);

            // In place, the rank's own block lies on itself.
            Memory<T> from = all.Slice(
                !inPlace ? expected.Length + 2
                    : collective.Gathers && send.Length > 0 ? 1 + ownOffset
                    : 1,
                send.Length
            );
            Memory<T> to = all.Slice(
                inPlace && !collective.Gathers && expected.Length > 0 ? 1 + ownOffset : 1,
                expected.Length
            );
            send.CopyTo(from);
            Execute(plan, reducer, from, to);
            string what =
                $"seed {seed}: {mode} {collective.Name} of {typeof(T).Name} on {comm.Group.Layout}, rank {comm.Rank}, in place {inPlace}, {plan}, result";
            Check.Same<T>(expected, to.Span, what);
            Check.Same<T>(
                inPlace ? [untouched] : [untouched, untouched, .. send],
                inPlace ? all.Span[..1] : [all.Span[0], .. all.Span[(expected.Length + 1)..]],
                what + "'s surroundings"
            );
        }
    }

    private (T[] Send, T[] Expected, int OwnOffset) Serial<T>(
        Func<int, int, int, T> value,
        Func<T, T, T> combine,
        T untouched
    )
    {
        int me = comm.Rank;
        bool holdsAll = !collective.OnlyRootHoldsAll || me == root;
        T Reduced(int block, int index) =>
            Enumerable.Range(0, comm.Size).Select(rank => value(rank, block, index)).Aggregate(combine);
        T[] Block(int block, Func<int, T> element) => [.. Enumerable.Range(0, counts[block]).Select(element)];
        if (collective.IsAllreduce)
        {
            return (Block(0, index => value(me, 0, index)), Block(0, index => Reduced(0, index)), 0);
        }

        int[] offsets =
            displacements.Length > 0
                ? displacements
                : [.. Enumerable.Range(0, comm.Size).Select(rank => counts[..rank].Sum())];
        var whole = new T[
            holdsAll
                ? Enumerable.Range(0, comm.Size).Max(rank => counts[rank] == 0 ? 0 : offsets[rank] + counts[rank])
                : 0
        ];
        Array.Fill(whole, untouched);
        foreach (int block in Enumerable.Range(0, comm.Size).Where(block => holdsAll && counts[block] > 0))
        {
            Block(block, index => value(collective.Gathers ? block : me, block, index)).CopyTo(whole, offsets[block]);
        }

        int ownOffset = holdsAll ? offsets[me] : 0;
        return collective.Gathers
            ? (Block(me, index => value(me, me, index)), whole, ownOffset)
            : (whole, Block(me, index => collective.Reduces ? Reduced(me, index) : value(root, me, index)), ownOffset);
    }

    private void Execute<T>(Plan<T> plan, Reducer<T> reducer, Memory<T> send, Memory<T> receive)
        where T : unmanaged
    {
        // One rank may block while another does not.
        if (mode == Mode.Started && comm.Rank % 3 != 2)
        {
            plan.Start(send, receive).Wait();
            return;
        }

        if (plan is not null)
        {
            plan.Execute(send.Span, receive.Span);
            return;
        }

        if (collective == Collective.Broadcast)
        {
            send.CopyTo(receive);
        }

        Action call = collective switch
        {
            Collective.Allgatherv => () => comm.Allgatherv(send.Span, receive.Span, counts, displacements),
            Collective.ReduceScatter => () => comm.ReduceScatter(send.Span, receive.Span, counts, reducer),
            Collective.Allreduce => () => comm.Allreduce(send.Span, receive.Span, reducer),
            Collective.Allgather => () => comm.Allgather(send.Span, receive.Span),
            Collective.ReduceScatterBlock => () => comm.ReduceScatterBlock(send.Span, receive.Span, reducer),
            Collective.Broadcast => () => comm.Broadcast(receive.Span, root),
            Collective.Reduce => () => comm.Reduce(send.Span, receive.Span, reducer, root),
            Collective.Gather => () => comm.Gather(send.Span, receive.Span, root),
            Collective.Gatherv => () => comm.Gatherv(send.Span, receive.Span, counts, root, displacements),
            Collective.Scatter => () => comm.Scatter(send.Span, receive.Span, root),
            _ => () => comm.Scatterv(send.Span, receive.Span, counts, root, displacements),
        };
        call();
    }

    private static ulong Hash(ulong bits)
    {
        bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
        return bits ^ (bits >> 31);
    }
}
