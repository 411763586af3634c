using System.CommandLine;
using System.Text.Json;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>Everything that the planner is given for one workload.</summary>
internal sealed record PlanRequest(
    Workload Workload,
    Problem Problem,
    Layout Layout,
    Settings Settings,
    PlanOptions Options
)
{
    public Blueprint Plan() => Planner.Plan(Problem, Layout, Settings.Profile, Options);
}

/// <summary>The flags of a command that plans as the library would, without starting any rank.</summary>
internal sealed class PlanRequestFlags(Command command, string defaultBytes)
{
    private readonly WorkloadFlags workload = new(command, defaultBytes);
    private readonly MachineFlags machine = new(command);
    private readonly PlannerFlags planner = new(command);
    private readonly Option<Access?> access = command.AddFlag<Access?>(
        "--access",
        "staged|single-copy|direct",
        "The most that a node's ranks may do with each other's buffers. Default: single-copy, as under MPI. Threads have direct.",
        text => Hyphenated<Access>(text)
    );

    private readonly Option<Ordering?> ordering = command.AddFlag<Ordering?>(
        "--ordering",
        "free|same-tree|rank-order",
        "What the reduction asks; rank-order is a non-commutative one. Default: same-tree for floating point, otherwise free.",
        text => Hyphenated<Ordering>(text)
    );

    /// <summary>One request for each size. Without a layout it is one node with a rank for each core, as for a world of threads.</summary>
    public List<PlanRequest> Read(ParseResult line)
    {
        Settings settings = machine.Read(line);
        Layout layout = settings.Layout ?? Layout.OfSizes(Environment.ProcessorCount);
        if (
            line.GetValue(ordering) is not null
            && workload.CollectiveOf(line) is { Reduces: false } or Collective.Barrier
        )
        {
            throw new UsageException($"--ordering: {workload.CollectiveOf(line).Name} has no reduction.");
        }

        return
        [
            .. from each in workload.Read(line, layout.Ranks)
            let problem = each.ToProblem(line.GetValue(access) ?? Access.SingleCopy, line.GetValue(ordering))
            let variables = Overrides.Merge(null, settings.Options, problem.Ordering, sameNodes: true)
            select new PlanRequest(each, problem, layout, settings, planner.Read(line, variables)),
        ];
    }

    private static T Hyphenated<T>(string text)
        where T : struct, Enum =>
        Values.Choice(text, Enum.GetValues<T>(), value =>
            JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString())
        );
}
