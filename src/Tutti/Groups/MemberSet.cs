using Tutti.Bytecode;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>Some ranks in some order. Communicators with the same ones share its layout, its programs and its spare lanes.</summary>
internal sealed class MemberSet
{
    private readonly RankResources resources;

    public MemberSet(RankResources resources, int[] members)
    {
        this.resources = resources;
        Members = members;
        Rank = Array.IndexOf(members, resources.Engine.Rank);
        Layout = resources.Engine.Layout.Subset(members);
    }

    /// <summary>The engine's rank for each rank.</summary>
    public int[] Members { get; }

    public int Rank { get; }

    public Layout Layout { get; }

    public ProgramCache Programs { get; } = new();

    /// <summary>Plans and compiles for this rank, without talking to any other.</summary>
    /// <param name="problem">The operation.</param>
    /// <param name="options">The caller's options, which the environment's complete.</param>
    /// <param name="compile">Makes the program of a blueprint, or declines.</param>
    public (Blueprint Blueprint, RankProgram? Program) Compile(
        Problem problem,
        PlanOptions? options,
        Func<Blueprint, int, RankProgram?> compile
    )
    {
        Settings settings = resources.Engine.Settings;
        bool hasAllNodes = Layout.Nodes == resources.Engine.Layout.Nodes;
        bool keepsNodes = problem.Flow != Flow.Scan || Layout.IsContiguous;
        options = Overrides.Merge(options, settings.Options, problem.Ordering, hasAllNodes && keepsNodes);
        Blueprint blueprint = Planner.Plan(problem, Layout, settings.Profile, options);
        return (blueprint, compile(blueprint, Rank));
    }
}
