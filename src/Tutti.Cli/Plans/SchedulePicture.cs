using System.Numerics;
using System.Xml.Linq;
using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Cli.Plans;

/// <summary>Draws a schedule as SVG: the nodes across in schedule order, the steps downwards, and a line for each message.</summary>
internal sealed class SchedulePicture
{
    private const double Width = 960;
    private const double Margin = 20;
    private const double Left = 210;
    private const double Right = 925;
    private const double Top = 100;
    private const double StepHeight = 96;
    private const double LineHeight = 17;

    /// <summary>More lines than this in a step run together, so only one node's are drawn.</summary>
    private const int MostLines = 400;

    private const int MostLabels = 24;

    // Blue and vermilion stay apart with any colour vision.
    private const string Sent = "#0072B2";
    private const string Received = "#D55E00";
    private const string Other = "#B8B8B8";
    private const string Ink = "#222222";
    private const string Faint = "#666666";

    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    private readonly List<XElement> parts = [];
    private readonly PlanReport plan;
    private readonly int[] order;
    private readonly int[] positions;
    private readonly int chosen;

    private SchedulePicture(PlanReport plan, int chosen)
    {
        this.plan = plan;
        order = plan.NodeOrder;
        this.chosen = chosen;
        positions = NodeOrders.Given(order.Length);
        Array.Sort([.. order], positions);
    }

    /// <summary>The picture, in which the messages of one rank's node stand out.</summary>
    public static string Of(PlanReport plan, Blueprint blueprint, int rank)
    {
        var traffic = new NodeTraffic(blueprint);
        var picture = new SchedulePicture(plan, traffic.PositionOf(rank));
        picture.Text(Margin, 30, PlanText.Title(plan), Ink, size: 17);
        picture.Text(
            Margin,
            52,
            plan.Steps.Length == 0
                ? "There is one node, so no message is sent."
                : $"{PlanText.Summary(plan.Choice)}; {PlanText.Time(plan.NetworkSeconds)} on the network, {PlanText.Time(plan.PredictedSeconds)} in all",
            Faint
        );
        if (plan.Steps.Length > 0)
        {
            picture.DrawSteps(traffic);
        }

        double height = plan.Steps.Length == 0 ? 70 : Y(plan.Steps.Length) + 56;
        XElement background = Element("rect", ("width", Width), ("height", height), ("fill", "white"));
        XElement root = Element(
            "svg",
            ("width", Width),
            ("height", height),
            ("viewBox", $"0 0 {Width} {height}"),
            ("font-family", "Helvetica, Arial, sans-serif")
        );
        root.Add(new XElement(Svg + "title", PlanText.Title(plan)), background, picture.parts);
        return $"{root}\n";
    }

    private static double Y(int step) => Top + (step * StepHeight);

    private static XElement Element(string name, params (string Name, object Value)[] attributes) =>
        new(
            Svg + name,
            attributes.Select(attribute => new XAttribute(
                attribute.Name,
                attribute.Value is double number ? Math.Round(number, 1) : attribute.Value
            ))
        );

    private double X(int position) => Left + ((Right - Left) * position / (order.Length - 1));

    private void DrawSteps(NodeTraffic traffic)
    {
        bool drawsAll = (long)order.Length * plan.Steps.Max(step => step.Ports) <= MostLines;
        for (int position = 0; position < order.Length && drawsAll; position++)
        {
            foreach ((int index, Step step) in traffic.StepsAt(position).Index())
            {
                step.Sends.FindAll(send => position != chosen && positions[send.Node] != chosen)
                    .ForEach(send => DrawMessage(index, position, positions[send.Node], send.Length, Other));
            }
        }

        foreach ((int index, Step step) in traffic.StepsAt(chosen).Index())
        {
            step.Receives.ForEach(receive =>
                DrawMessage(index, positions[receive.Node], chosen, receive.Length, Received)
            );
            step.Sends.ForEach(send => DrawMessage(index, chosen, positions[send.Node], send.Length, Sent));
            DrawCaption(index);
        }

        DrawNodes();
        double below = Y(plan.Steps.Length) + 34;
        Text(Left, below, $"node {order[chosen]} sends", Sent);
        Text(Left + 130, below, $"node {order[chosen]} receives", Received);
        Text(
            Right,
            below,
            $"Other nodes' messages are {(drawsAll ? "grey" : "left out")}. Width shows size.",
            Faint,
            "end"
        );
    }

    private void DrawCaption(int index)
    {
        StepReport step = plan.Steps[index];
        double top = Y(index) + 34;
        Text(Margin, top, $"step {index + 1}: {step.Ports} port{(step.Ports == 1 ? "" : "s")}", Ink, size: 14);
        Text(Margin, top + LineHeight, $"longest message {PlanText.Size(step.LongestMessageBytes)}", Faint);
        Text(Margin, top + (2 * LineHeight), PlanText.Time(step.Seconds) + (step.Reduces ? ", reduces" : ""), Faint);
    }

    private void DrawNodes()
    {
        int apart =
            order.Length <= MostLabels ? 1 : (int)BitOperations.RoundUpToPowerOf2((uint)(order.Length + 15) / 16);
        Text(Margin, Top - 12, plan.Choice.Reordered ? "node, in schedule order" : "node", Faint);
        for (int row = 0; row <= plan.Steps.Length; row++)
        {
            parts.Add(
                Element("line", ("x1", Left), ("y1", Y(row)), ("x2", Right), ("y2", Y(row)), ("stroke", "#E4E4E4"))
            );
            for (int position = 0; position < order.Length; position += order.Length <= 4 * MostLabels ? 1 : apart)
            {
                parts.Add(
                    Element(
                        "circle",
                        ("cx", X(position)),
                        ("cy", Y(row)),
                        ("r", apart == 1 ? 3.5 : 2.0),
                        ("fill", Faint)
                    )
                );
            }

            parts.Add(Element("circle", ("cx", X(chosen)), ("cy", Y(row)), ("r", 5.0), ("fill", Ink)));
        }

        for (int position = 0; position < order.Length; position += apart)
        {
            Text(X(position), Top - 12, $"{order[position]}", Ink, "middle");
        }
    }

    private void DrawMessage(int step, int from, int to, long bytes, string color)
    {
        double thickness = 0.7 + (2.8 * bytes / plan.Steps.Max(load => load.LongestMessageBytes));
        XElement line = Element(
            "line",
            ("x1", X(from)),
            ("y1", Y(step)),
            ("x2", X(to)),
            ("y2", Y(step + 1)),
            ("stroke", color),
            ("stroke-width", thickness),
            ("opacity", color == Other ? 0.6 : 1.0)
        );
        line.Add(new XElement(Svg + "title", $"node {order[from]} to node {order[to]}: {bytes} B"));
        parts.Add(line);
    }

    private void Text(double x, double y, string words, string color, string anchor = "start", int size = 12)
    {
        XElement text = Element(
            "text",
            ("x", x),
            ("y", y),
            ("fill", color),
            ("font-size", size),
            ("text-anchor", anchor)
        );
        text.Add(words);
        parts.Add(text);
    }
}
