using FourierFilter.Filtering;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace FourierFilter.Files;

/// <summary>Draws the poloidal plane phi = 0 before and after the filter, as two discs in one SVG file.</summary>
internal static class CrossSection
{
    private const int Pixels = 360;

    public static void Draw(string path, Grid grid, double[] before, double[] after)
    {
        var model = new PlotModel
        {
            Title = $"Poloidal cross-section at φ = 0, grid {grid}",
            DefaultFont = "sans-serif",
            Background = OxyColors.White,
            PlotAreaBorderThickness = new OxyThickness(0),
            Padding = new OxyThickness(10),

            // These margins and the size below leave 900 x 400 for the plot, which keeps the discs round.
            PlotMargins = new OxyThickness(60, 10, 20, 110),
        };
        model.Axes.Add(
            new LinearAxis
            {
                Position = AxisPosition.Left,
                Title = "s sin θ",
                Minimum = -1,
                Maximum = 1,
                MajorStep = 0.5,
            }
        );
        AddDisc(model, "Before", 0, Resample(grid, before));
        AddDisc(model, "After", 5.0 / 9, Resample(grid, after));
        File.WriteAllText(path, SvgExporter.ExportToString(model, 1000, 558, isDocument: true));
    }

    private static void AddDisc(PlotModel model, string name, double start, double[,] image)
    {
        double end = start + (4.0 / 9);
        double peak = image
            .Cast<double>()
            .Where(double.IsFinite)
            .Select(Math.Abs)
            .Where(size => size > 0)
            .DefaultIfEmpty(1)
            .Max();
        model.Axes.Add(
            new LinearAxis
            {
                Key = name,
                Position = AxisPosition.Bottom,
                StartPosition = start,
                EndPosition = end,
                Title = "s cos θ",
                Minimum = -1,
                Maximum = 1,
                MajorStep = 0.5,
            }
        );
        model.Axes.Add(
            new LinearColorAxis
            {
                Key = name + " colour",
                Position = AxisPosition.Bottom,
                PositionTier = 1,
                StartPosition = start,
                EndPosition = end,
                Title = name,
                TitleFontWeight = FontWeights.Bold,
                Minimum = -peak,
                Maximum = peak,
                Palette = OxyPalette.Interpolate(
                    101,
                    OxyColor.Parse("#2166ac"),
                    OxyColor.Parse("#f0f0f0"),
                    OxyColor.Parse("#b2182b")
                ),
                InvalidNumberColor = OxyColors.Transparent,
            }
        );
        model.Series.Add(
            new HeatMapSeries
            {
                XAxisKey = name,
                ColorAxisKey = name + " colour",
                X0 = -1,
                X1 = 1,
                Y0 = -1,
                Y1 = 1,
                Data = image,
            }
        );
    }

    // Interpolates the polar grid linearly onto square pixels. Those outside the plasma are NaN.
    private static double[,] Resample(Grid grid, double[] plane)
    {
        double At(int theta, int radial) =>
            plane[(theta % grid.Theta * grid.Radial) + Math.Min(radial, grid.Radial - 1)];

        double[,] image = new double[Pixels, Pixels];
        for (int column = 0; column < Pixels; column++)
        {
            for (int row = 0; row < Pixels; row++)
            {
                double x = (2.0 * column / (Pixels - 1)) - 1;
                double y = (2.0 * row / (Pixels - 1)) - 1;
                double s = double.Hypot(x, y);
                double theta = ((Math.Atan2(y, x) / Math.Tau) + 1) * grid.Theta;
                double radial = s * (grid.Radial - 1);
                int j = (int)theta;
                int i = (int)radial;
                double before = double.Lerp(At(j, i), At(j, i + 1), radial - i);
                double after = double.Lerp(At(j + 1, i), At(j + 1, i + 1), radial - i);
                image[column, row] = s > 1 ? double.NaN : double.Lerp(before, after, theta - j);
            }
        }

        return image;
    }
}
