using Tutti.Model;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Cli.Plans;

/// <summary>What the nodes of a plan send and receive, as whole messages: before they are cut into rounds or split among ranks.</summary>
internal sealed class NodeTraffic(Blueprint plan)
{
    private readonly long[] nodeBytes = Planner.NodeBytes(
        plan.Problem,
        plan.Layout,
        plan.Problem.BlockBytes(plan.Layout.Ranks)
    );

    public int PositionOf(int rank) => Array.IndexOf(plan.Strategy.NodeOrder, plan.Layout.NodeOf(rank));

    /// <summary>The steps of the node at a position, one for each of the strategy's.</summary>
    public List<Step> StepsAt(int position)
    {
        Problem problem = plan.Problem;
        Strategy strategy = plan.Strategy;
        NodeSchedule schedule = new NodeSchedule();
        if (problem.Collective.IsAllreduce)
        {
            long Start(int block) => problem.Count * block / strategy.Spread.Nodes * problem.ElementBytes;
            Allreduce.Append(schedule, strategy, position, block => Start(block + 1) - Start(block));
        }
        else
        {
            var team = new Team(strategy.Spread, position, place => strategy.NodeOrder[place]);
            var buffer = new BlockBuffer(schedule, team, place => nodeBytes[team.NodeAt(place)]);
            int? root = problem.Collective.OnlyRootHoldsAll ? PositionOf(problem.Root) : null;
            if (problem.Collective.Gathers)
            {
                BlockExchange.Gather(schedule, team, buffer, root);
            }
            else if (root is int source)
            {
                BlockExchange.Scatter(schedule, team, buffer, source);
            }
            else
            {
                BlockExchange.ReduceScatter(schedule, team, buffer, result: 0);
            }
        }

        // A step without ports only copies inside the node.
        return schedule.Steps.FindAll(step => step.Ports > 0);
    }
}
