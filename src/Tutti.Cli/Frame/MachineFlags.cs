using System.CommandLine;
using System.Globalization;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary><c>--layout</c>, <c>--profile</c> and <c>--load</c>, which take the place of their variables.</summary>
internal sealed class MachineFlags(Command command)
{
    private readonly Option<string> layout = AddLayout(command);
    private readonly Option<string> profile = command.AddPath(
        "--profile",
        "A profile, a table of measurements, or none. Default: TUTTI_PROFILE, or what 'tutti tune' saved."
    );
    private readonly Option<int?> load = command.AddFlag<int?>(
        "--load",
        "PERCENT",
        "The level of background traffic to plan for. Default: TUTTI_LOAD, or the lowest measured.",
        text => Values.Load(text)
    );

    public static Option<string> AddLayout(Command command) =>
        command.AddFlag("--layout", "LAYOUT", "The ranks on each node: 4x3 or 3,2,1. Default: TUTTI_LAYOUT.", text =>
            Layout.Parse(text).ToString()
        );

    /// <summary>What to hand to <see cref="Settings.Capture(IReadOnlyDictionary{string, string}?)"/>, for a command that starts a world.</summary>
    public Dictionary<string, string> Overrides(ParseResult line) =>
        new Dictionary<string, string?>
        {
            [Variables.Layout] = line.GetValue(layout),
            [Variables.Profile] = line.GetValue(profile),
            [Variables.Load] = line.GetValue(load)?.ToString(CultureInfo.InvariantCulture),
        }
            .Where(flag => flag.Value is not null)
            .ToDictionary(flag => flag.Key, flag => flag.Value!);

    /// <summary>The settings, for a command that only plans.</summary>
    public Settings Read(ParseResult line) => Settings.Load(Overrides(line));
}
