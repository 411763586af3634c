using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>A collective as its caller describes it, with counts and displacements in the caller's elements.</summary>
internal readonly ref struct Call(Collective collective, int elementBytes, Type? type)
{
    public Collective Collective { get; } = collective;

    public int ElementBytes { get; } = elementBytes;

    /// <summary>The element type. Null lets ranks that only move data count it in different units, as MPI does.</summary>
    public Type? Type { get; } = type;

    public Kernel? Kernel { get; init; }

    /// <summary>Unused by the collectives that have <see cref="Counts"/>. For an alltoallv, the longest block of any rank.</summary>
    public long Count { get; init; }

    public ReadOnlySpan<int> Counts { get; init; }

    /// <summary>Empty packs the blocks in rank order.</summary>
    public ReadOnlySpan<int> Displacements { get; init; }

    public int Root { get; init; }

    /// <summary>See <see cref="Problem.InPlace"/>.</summary>
    public bool InPlace { get; init; }

    /// <summary>See <see cref="Problem.IsSparse"/>.</summary>
    public bool IsSparse { get; init; }

    /// <summary>Whether this rank takes a broadcast that is shorter than it expects, as Open MPI does.</summary>
    public bool AcceptsShorter { get; init; }

    public static Call Barrier =>
        new(Collective.Barrier, 1, null) { Count = 1, Kernel = BuiltIn<byte>.Find(Reduction.BitwiseOr) };

    /// <summary>The planner's elements in one of the caller's. Data that is only moved can be cut anywhere, and is planned in bytes.</summary>
    public int Unit => Kernel is null ? ElementBytes : 1;

    /// <summary>The size of the planner's elements.</summary>
    public int PlannedBytes => Kernel is null ? 1 : ElementBytes;

    /// <summary>What the ranks must agree on.</summary>
    public CallSignature Describe(PlanOptions? options)
    {
        int unit = Type is null ? ElementBytes : 1;
        CallSignature signature = new CallSignature(Collective.Name)
            .Add("the type", Type?.ToString() ?? "bytes")
            .Add("the operation", Kernel?.Name ?? "none")
            .Add("the root", Root)
            .Add("whether it is in place", InPlace ? "true" : "false");
        signature = Collective.HasCounts
            ? signature.Add("counts", Scaled(Counts, unit))
            : signature.Add("the count", Count * unit);
        return signature.Add(options);
    }

    /// <summary>The call as it is, for the planner.</summary>
    public Problem ToProblem(Access access) =>
        ToProblem(access, Count * Unit) with
        {
            Counts = Collective.HasCounts ? Scaled(Counts, Unit) : null,
            Displacements = Displacements.IsEmpty ? null : Scaled(Displacements, Unit),
        };

    /// <summary>The call with so many of the planner's elements in every block.</summary>
    public Problem ToProblem(Access access, long count) =>
        new(Collective, PlannedBytes)
        {
            Count = count,
            Root = Root,
            Ordering = Kernel?.Ordering ?? Ordering.Free,
            Access = access,
            InPlace = InPlace,
            IsSparse = IsSparse,
        };

    private static long[] Scaled(ReadOnlySpan<int> numbers, long unit)
    {
        long[] scaled = new long[numbers.Length];
        for (int index = 0; index < scaled.Length; index++)
        {
            scaled[index] = numbers[index] * unit;
        }

        return scaled;
    }
}
