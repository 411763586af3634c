using System.Globalization;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;
using Tutti.Text;

namespace Tutti.Cli.Plotting;

internal sealed record PlotSeries(string Name, IReadOnlyList<(double X, double Y)> Points, bool IsReference = false);

/// <summary>Line plots with two logarithmic axes.</summary>
internal static class LogPlot
{
    /// <summary>Okabe and Ito's colours, which readers with any colour vision can tell apart.</summary>
    private static readonly string[] Colors =
    [
        "#0072B2",
        "#D55E00",
        "#009E73",
        "#CC79A7",
        "#E69F00",
        "#56B4E9",
        "#000000",
    ];

    private static readonly MarkerType[] Markers =
    [
        MarkerType.Circle,
        MarkerType.Square,
        MarkerType.Triangle,
        MarkerType.Diamond,
    ];

    /// <summary>An <c>svg</c> element, which can be saved as a file or put into a page. Points that are not positive are left out.</summary>
    public static string Svg(string title, string xTitle, string yTitle, IEnumerable<PlotSeries> series)
    {
        List<PlotSeries> shown =
        [
            .. series.Select(line =>
                line with
                {
                    Points = [.. line.Points.Where(point => point.X > 0 && point.Y > 0 && double.IsFinite(point.Y))],
                }
            ),
        ];
        List<(double X, double Y)> points = [.. shown.SelectMany(line => line.Points).DefaultIfEmpty((1, 1))];
        var model = new PlotModel
        {
            Title = title,
            TitleFontSize = 14,
            DefaultFont = "Helvetica",
            Background = OxyColors.White,
            Culture = CultureInfo.InvariantCulture,
        };
        model.Legends.Add(
            new Legend
            {
                LegendPlacement = LegendPlacement.Outside,
                LegendPosition = LegendPosition.BottomCenter,
                LegendOrientation = LegendOrientation.Horizontal,
                LegendLineSpacing = 4,
            }
        );
        model.Axes.Add(Axis(AxisPosition.Bottom, xTitle, [.. points.Select(point => point.X)], binary: true));
        model.Axes.Add(Axis(AxisPosition.Left, yTitle, [.. points.Select(point => point.Y)], binary: false));
        foreach ((int index, PlotSeries line) in shown.Index())
        {
            OxyColor color = line.IsReference ? OxyColors.Gray : OxyColor.Parse(Colors[index % Colors.Length]);
            var drawn = new LineSeries
            {
                // Labels are clipped to their width in Helvetica, and the viewer's font may be wider.
                Title = line.Name + new string(' ', 2 + line.Name.Length),
                Color = color,
                LineStyle = line.IsReference ? LineStyle.Dash : LineStyle.Solid,
                MarkerType = line.IsReference ? MarkerType.None : Markers[index % Markers.Length],
                MarkerFill = color,
            };
            drawn.Points.AddRange(
                line.Points.OrderBy(point => point.X).Select(point => new DataPoint(point.X, point.Y))
            );
            model.Series.Add(drawn);
        }

        string svg = SvgExporter.ExportToString(model, 640, 420, isDocument: false);
        return svg[svg.IndexOf("<svg", StringComparison.Ordinal)..];
    }

    /// <summary>The ratio between ticks that keeps their number readable.</summary>
    private static int TickBase(double range, bool binary) =>
        range switch
        {
            > 40 when !binary => 10,
            > 2000 => 8,
            _ => 2,
        };

    private static LogarithmicAxis Axis(AxisPosition position, string title, double[] values, bool binary) =>
        new()
        {
            Position = position,
            Title = title,
            AxisTitleDistance = 16,
            Base = TickBase(values.Max() / values.Min(), binary),
            Minimum = values.Min() / 1.3,
            Maximum = values.Max() * 1.3,
            MinorTickSize = 0,
            MajorGridlineStyle = LineStyle.Solid,
            MajorGridlineColor = OxyColor.Parse("#E4E4E4"),
            LabelFormatter = value =>
                binary && Math.Round(value) >= 1024
                    ? ByteSize.Format((long)Math.Round(value))
                    : value.ToString("0.###", CultureInfo.InvariantCulture),
        };
}
