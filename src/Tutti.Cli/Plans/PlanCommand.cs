using System.CommandLine;
using Tutti.Bytecode;
using Tutti.Cli.Frame;
using Tutti.Cli.Verification;
using Tutti.Model;
using Tutti.Planning;
using Tutti.Text;

namespace Tutti.Cli.Plans;

/// <summary><c>tutti plan</c>: explains a plan for any layout, without running it.</summary>
internal sealed class PlanCommand : Command
{
    private readonly PlanRequestFlags requests;
    private readonly Option<OutputFormat> format;
    private readonly Option<int?> rank;
    private readonly Option<bool> bytecode;
    private readonly Option<bool> time;
    private readonly Option<string> svg;

    public PlanCommand()
        : base("plan", "Explains the plan for a collective on any layout, without running it.")
    {
        requests = new PlanRequestFlags(this, "8");
        format = this.AddFormat();
        rank = this.AddFlag<int?>(
            "--rank",
            "RANK",
            "The rank to list, time or pick out in the picture. Default: 0.",
            text => Values.Integer(text, 0, Layout.MostRanks - 1)
        );
        bytecode = this.AddSwitch("--bytecode", "List one rank's program.");
        time = this.AddSwitch("--time", "Measure the processor time to plan and to compile one rank, warm.");
        svg = this.AddPath("--svg", "Also draw the schedule into an SVG file.");
        SetAction(Run);
    }

    private int Run(ParseResult line)
    {
        List<PlanRequest> all = requests.Read(line);
        OutputFormat form = line.GetValue(format);
        int chosen = line.GetValue(rank) ?? 0;
        bool lists = line.GetValue(bytecode);
        string? fault =
            chosen >= all[0].Layout.Ranks
                ? $"--rank: Expected a rank from 0 to {all[0].Layout.Ranks - 1}, not {chosen}."
            : lists && form == OutputFormat.Csv ? "--bytecode has no CSV form. Use --format table or json."
            : lists && all.Count > 1 ? "--bytecode shows one plan. Give --bytes one size."
            : line.GetValue(svg) is not null && all.Count > 1 ? "--svg draws one plan. Give --bytes one size."
            : null;
        if (fault is not null)
        {
            throw new UsageException(fault);
        }

        List<PlanReport> plans = all.ConvertAll(request =>
        {
            Blueprint blueprint = request.Plan();
            var report = new PlanReport(request, blueprint)
            {
                Planning = line.GetValue(time) ? PlanningTime.Measure(request, chosen) : null,
                Bytecode = lists ? [.. Listing.Of(Compiler.Compile(blueprint, chosen))] : null,
            };
            if (line.GetValue(svg) is string path)
            {
                File.WriteAllText(path, SchedulePicture.Of(report, blueprint, chosen));
            }

            return report;
        });
        if (form == OutputFormat.Json)
        {
            JsonOutput.Write(line.Output(), plans.Count == 1 ? plans[0] : plans);
        }
        else if (form == OutputFormat.Table && plans.Count == 1)
        {
            PlanText.Explain(line.Output(), plans[0]);
        }
        else
        {
            PlanText.Compare(line.Output(), plans, form);
        }

        return CommandRunner.Success;
    }
}
