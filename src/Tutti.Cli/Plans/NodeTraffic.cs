using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Cli.Plans;

/// <summary>What the nodes of a plan send and receive, as whole messages: before they are cut into rounds or split among ranks.</summary>
internal sealed class NodeTraffic(Blueprint plan)
{
    private readonly NodeData data = NodeData.Of(plan.Problem, plan.Layout);

    public int PositionOf(int rank) => Array.IndexOf(plan.Strategy.NodeOrder, plan.Layout.NodeOf(rank));

    /// <summary>The steps of the node at a position, one for each of the strategy's. A step without ports only copies inside the node.</summary>
    public List<Step> StepsAt(int position) =>
        plan.Strategy.ScheduleAt(data, position).Steps.FindAll(step => step.Ports > 0);
}
