using Tutti.Model;

namespace Tutti.Planning;

/// <summary>Checks what the user forces on the planner, and says what that leaves to choose from.</summary>
internal static class Overrides
{
    public const long DefaultScratchBytes = 16 << 20;
    public const long LeastScratchBytes = 64 << 10;

    /// <summary>
    /// Fills what a plan's options leave open from the environment's. Those speak of the whole job, so they do not
    /// bind a communicator with another number of nodes, or an operation that they would get wrong.
    /// </summary>
    public static PlanOptions Merge(PlanOptions? options, PlanOptions environment, Ordering ordering, bool sameNodes)
    {
        options ??= new PlanOptions();
        bool binds = ordering != Ordering.RankOrder;
        bool keepsRounding = ordering == Ordering.SameTree && !options.AllowRankDependentRounding;
        Algorithm algorithm = binds ? environment.Algorithm : Algorithm.Auto;
        if (keepsRounding && algorithm == Algorithm.Prefix)
        {
            algorithm = Algorithm.Shift;
        }

        return options with
        {
            Algorithm = options.Algorithm == Algorithm.Auto ? algorithm : options.Algorithm,
            Factors = options.Factors ?? (binds && sameNodes ? environment.Factors : null),
            NodeOrder = options.NodeOrder ?? (binds && sameNodes ? environment.NodeOrder : null),
            Reorder = options.Reorder ?? environment.Reorder,
            ScatterSteps = options.ScatterSteps ?? environment.ScatterSteps,
            ScratchBytes = options.ScratchBytes ?? environment.ScratchBytes,
            Reproducible = options.Reproducible ?? environment.Reproducible,
        };
    }

    public static void Check(PlanOptions options, Problem problem, int nodes)
    {
        if (Objection(options, problem, nodes) is string objection)
        {
            throw new ArgumentException(objection, nameof(options));
        }
    }

    /// <summary>The algorithms that may cover some nodes, in order of preference.</summary>
    public static Algorithm[] Algorithms(PlanOptions options, Problem problem, int nodes, int mostPorts)
    {
        if (options.Algorithm == Algorithm.Multiply || problem.Ordering == Ordering.RankOrder)
        {
            return [Algorithm.Multiply];
        }

        bool divides = options.Factors is null
            ? Primes.Of(nodes).TrueForAll(prime => prime <= mostPorts + 1)
            : Product(options.Factors) == nodes;
        return options.Algorithm == Algorithm.Auto && divides
            ? [Algorithm.Multiply, Algorithm.Shift]
            : [Algorithm.Shift];
    }

    private static string? Objection(PlanOptions options, Problem problem, int nodes)
    {
        bool inRankOrder = problem.Ordering == Ordering.RankOrder;
        return options switch
        {
            _ when !Enum.IsDefined(options.Algorithm) =>
                $"{options.Algorithm} is not an algorithm. Expected Auto, Multiply, Shift or Prefix.",
            { ScratchBytes: < LeastScratchBytes } =>
                $"The scratch budget is {options.ScratchBytes} bytes. Expected at least {LeastScratchBytes}.",
            { ScatterSteps: < 0 } => $"ScatterSteps is {options.ScatterSteps}. Expected 0 or more.",
            { Algorithm: Algorithm.Shift or Algorithm.Prefix } or { NodeOrder: not null } when inRankOrder =>
                "A non-commutative operation is applied in rank order, which cyclic shift and a forced node order do not keep.",
            { Algorithm: Algorithm.Prefix } when problem.Collective.IsAllreduce && problem.Ordering != Ordering.Free =>
                "The prefix scheme rounds differently on each node. Use an integer type, or set AllowRankDependentRounding.",
            { NodeOrder: { } order } when !order.Order().SequenceEqual(Enumerable.Range(0, nodes)) =>
                $"The node order {string.Join(',', order)} does not fit {nodes} nodes. Expected each of 0 to {nodes - 1} once.",
            { Factors: { } factors }
                when Misfit(factors, nodes, inRankOrder || options.Algorithm == Algorithm.Multiply) is string reason =>
                $"The factors {string.Join(',', factors)} do not fit {nodes} node{(nodes == 1 ? "" : "s")}: {reason}.",
            _ => null,
        };
    }

    private static string? Misfit(IReadOnlyList<int> factors, int nodes, bool exactly)
    {
        double product = Product(factors);
        if (factors.Any(factor => factor < 2))
        {
            return "every factor must be at least 2";
        }

        if (exactly && product != nodes)
        {
            return $"recursive multiplying needs their product to be {nodes}, and it is {product}";
        }

        if (product < nodes)
        {
            return $"their product is {product}, and must be at least {nodes}";
        }

        bool hasIdleStep = factors.Count > 0 && Product(factors.SkipLast(1)) >= nodes;
        return hasIdleStep ? "all nodes are reached before the last factor" : null;
    }

    private static double Product(IEnumerable<int> factors) =>
        factors.Aggregate(1.0, (product, factor) => product * factor);
}
