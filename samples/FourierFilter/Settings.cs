using System.CommandLine;
using System.CommandLine.Parsing;
using FourierFilter.Filtering;

namespace FourierFilter;

/// <summary>The command line. <paramref name="Grid"/> is null unless the user gave one.</summary>
internal sealed record Settings(
    Grid? Grid,
    int Clones,
    Band Band,
    int Steps,
    string? Input,
    string? Output,
    string? Drawing
)
{
    public static Grid DefaultGrid { get; } = new(64, 256, 96);

    /// <summary>Returns null if the user asked only for help, which goes to <paramref name="help"/>.</summary>
    public static Settings? Parse(string[] arguments, TextWriter help)
    {
        static Option<string> Flag(string name, string value, string description, string? fallback = null) =>
            new(name)
            {
                HelpName = value,
                Description = description,
                DefaultValueFactory = fallback is null ? null : _ => fallback,
            };

        Option<string> grid = Flag(
            "--grid",
            "NPHI,NTHETA,NR",
            $"Points in each direction [default: the input's shape, or {DefaultGrid}]"
        );
        Option<string> clones = Flag("--clones", "COUNT", "Copies of the grid, whose contributions add up", "1");
        Option<string> modes = Flag("--modes", "N,...", "Toroidal mode numbers to keep", "3,7");
        Option<string> band = Flag("--band", "DM", "Poloidal modes to keep on each side of m = -n q", "5");
        Option<string> q = Flag("--q", "Q0,Q1", "Safety factor on the axis and at the edge", "1.1,3.2");
        Option<string> steps = Flag("--steps", "COUNT", "Times to apply the filter [default: 10, or 1 with --input]");
        Option<string> input = Flag(
            "--input",
            "FILE.npy",
            "Array to filter, float64 or float32 [default: a wave in noise]"
        );
        Option<string> output = Flag("--output", "FILE.npy", "Where to write the filtered array, as float64");
        Option<string> draw = Flag("--draw", "FILE.svg", "Where to draw the plane phi = 0, before and after");
        var command = new RootCommand(
            "Keeps the field-aligned Fourier modes of a field on a torus. Runs on threads, or under mpirun."
        )
        {
            grid,
            clones,
            modes,
            band,
            q,
            steps,
            input,
            output,
            draw,
        };

        ParseResult parsed = command.Parse(arguments);
        if (parsed.Errors is [ParseError error, ..])
        {
            throw Failure.Usage($"{error.Message} See --help.");
        }

        if (parsed.Action is not null)
        {
            parsed.Invoke(new InvocationConfiguration { Output = help });
            return null;
        }

        var values = new FlagValues(parsed);
        int[]? sizes = values.List<int>(grid, 3, size => size > 0, "three positive whole numbers, such as 64,256,96");
        int[] toroidal = values.List<int>(modes, null, _ => true, "whole numbers, such as 3,7")!;
        double[] safety = values.List<double>(q, 2, double.IsFinite, "two numbers, such as 1.1,3.2")!;
        string? drawing = values.FileName(draw);
        if (drawing?.EndsWith(".svg", StringComparison.OrdinalIgnoreCase) == false)
        {
            throw Failure.Usage($"--draw writes SVG, so it takes a name that ends in .svg, not '{drawing}'.");
        }

        if (drawing is not null && (drawing == values.FileName(output) || drawing == values.FileName(input)))
        {
            throw Failure.Usage($"--draw would overwrite the array '{drawing}'.");
        }

        return new Settings(
            sizes is null ? null : new Grid(sizes[0], sizes[1], sizes[2]),
            values.Number(clones, 1)!.Value,
            new Band(toroidal, values.Number(band, 0)!.Value, safety[0], safety[1]),
            values.Number(steps, 1) ?? (values.FileName(input) is null ? 10 : 1),
            values.FileName(input),
            values.FileName(output),
            drawing
        );
    }
}
