using Tutti.Bytecode;
using Tutti.Configuration;
using Tutti.Execution;
using Tutti.Execution.Kernels;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>A collective as its caller describes it, with counts and displacements in the caller's elements.</summary>
internal readonly ref struct Call(Collective collective, int elementBytes, Type? type)
{
    public Collective Collective { get; } = collective;

    public int ElementBytes { get; } = elementBytes;

    /// <summary>The element type. Null lets ranks that only move data count it in different units, as MPI does.</summary>
    public Type? Type { get; } = type;

    public Kernel? Kernel { get; init; }

    /// <summary>Unused by the collectives that have <see cref="Counts"/>.</summary>
    public long Count { get; init; }

    public ReadOnlySpan<int> Counts { get; init; }

    /// <summary>Empty packs the blocks in rank order.</summary>
    public ReadOnlySpan<int> Displacements { get; init; }

    public int Root { get; init; }

    public static Call Barrier =>
        new(Collective.Barrier, 1, null) { Count = 1, Kernel = BuiltIn<byte>.Find(Reduction.BitwiseOr) };

    /// <summary>What the ranks must agree on.</summary>
    public CallSignature Describe(PlanOptions? options)
    {
        int unit = Type is null ? ElementBytes : 1;
        var terms = new CallSignature(Collective.Name)
            .Add("the type", Type?.ToString() ?? "bytes")
            .Add("the operation", Kernel?.Name ?? "none")
            .Add("the root", Root);
        terms = Collective.HasCounts ? terms.Add("counts", Scaled(Counts, unit)) : terms.Add("the count", Count * unit);
        return terms.Add(options ?? new PlanOptions());
    }

    /// <summary>Plans and compiles for this rank, without talking to any other.</summary>
    public Executable Compile(Group group, PlanOptions? options, long signature, out Blueprint blueprint)
    {
        // Data that is only moved can be cut anywhere, so its plan does not depend on the element.
        int unit = Kernel is null ? ElementBytes : 1;
        var problem = new Problem(Collective, ElementBytes / unit)
        {
            Count = Count * unit,
            Counts = Collective.HasCounts ? Scaled(Counts, unit) : null,
            Displacements = Displacements.IsEmpty ? null : Scaled(Displacements, unit),
            Root = Root,
            Ordering = Kernel?.Ordering ?? Ordering.Free,
            Access = options?.SharedBuffers == true ? Access.Direct : group.Engine.Access,
        };
        Settings settings = group.Engine.Settings;
        options = Overrides.Merge(
            options,
            settings.Options,
            problem.Ordering,
            group.Layout.Nodes == group.Engine.Layout.Nodes
        );
        blueprint = Planner.Plan(problem, group.Layout, settings.Profile, options);
        return new Executable(Collective, Compiler.Compile(blueprint, group.Rank), blueprint.Layout, Kernel, signature);
    }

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
