using System.CommandLine;
using Tutti.Configuration;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>The flags that force the planner's choices.</summary>
internal sealed class PlannerFlags(Command command)
{
    private readonly Option<Algorithm?> algorithm = command.AddFlag<Algorithm?>(
        "--algorithm",
        "auto|multiply|shift|prefix",
        "The algorithm between nodes.",
        text => Values.Choice<Algorithm>(text)
    );
    private readonly Option<int[]> factors = command.AddFlag(
        "--factors",
        "LIST",
        "The factor of each step between nodes, such as 5,3.",
        Values.Factors
    );
    private readonly Option<int[]> order = command.AddFlag(
        "--order",
        "LIST",
        "The order of the nodes, such as 1,2,0,3.",
        Values.NodeOrder
    );
    private readonly Option<bool> noReorder = command.AddSwitch(
        "--no-reorder",
        "Keep the nodes in their order, however unequal their blocks."
    );
    private readonly Option<int?> scatterSteps = command.AddFlag<int?>(
        "--scatter-steps",
        "N",
        "How many steps of an allreduce scatter the vector; 0 is the short form.",
        text => Values.ScatterSteps(text)
    );
    private readonly Option<long?> scratch = command.AddFlag<long?>(
        "--scratch",
        "SIZE",
        "The most scratch memory for each rank. Default: 16M.",
        text => Values.Scratch(text)
    );

    /// <param name="line">The command line.</param>
    /// <param name="variables">What fills in for flags that were not given: <see cref="Settings.Options"/>.</param>
    public PlanOptions Read(ParseResult line, PlanOptions? variables = null) =>
        new()
        {
            Algorithm = line.GetValue(algorithm) ?? variables?.Algorithm ?? Algorithm.Auto,
            Factors = line.GetValue(factors) is { Length: > 0 } givenFactors ? givenFactors : variables?.Factors,
            NodeOrder = line.GetValue(order) is { Length: > 0 } givenOrder ? givenOrder : variables?.NodeOrder,
            Reorder = line.GetValue(noReorder) ? false : variables?.Reorder,
            ScatterSteps = line.GetValue(scatterSteps) ?? variables?.ScatterSteps,
            ScratchBytes = line.GetValue(scratch) ?? variables?.ScratchBytes,
            Reproducible = variables?.Reproducible,
        };
}
