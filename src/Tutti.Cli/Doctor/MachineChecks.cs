using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Configuration;
using Tutti.Engines;
using Tutti.Model;
using Tutti.Profiles;

namespace Tutti.Cli.Doctor;

/// <summary>What one process can find out alone.</summary>
internal static class MachineChecks
{
    public static IEnumerable<Finding> Processor()
    {
        yield return new(
            "tutti",
            Health.Ok,
            $"{typeof(World).Assembly.GetName().Version?.ToString(3)} on {RuntimeInformation.FrameworkDescription}, {RuntimeInformation.OSDescription}"
        );
        yield return new(
            "processor",
            Health.Ok,
            $"{Machine.Current}; this process may use {Environment.ProcessorCount}"
        );
        yield return Vector.IsHardwareAccelerated
            ? new("vector width", Health.Ok, $"{(Bytes.HasWideVectors ? 512 : 8 * Vector<byte>.Count)} bits")
            : new(
                "vector width",
                Health.Note,
                "none, so reductions are slow",
                "Unset DOTNET_EnableHWIntrinsic and its like."
            );
    }

    /// <summary>Reports on the variables and the profile. Returns the settings, or the defaults if they are wrong.</summary>
    public static Settings Configuration(Dictionary<string, string> overrides, List<Finding> findings)
    {
        Dictionary<string, string> variables = Variables.Collect(Environment.GetEnvironmentVariables(), warning =>
            findings.Add(new("settings", Health.Problem, warning))
        );
        foreach ((string name, string value) in overrides)
        {
            variables[name] = value;
        }

        var warnings = new List<string>();
        try
        {
            Settings settings = Settings.Read(Settings.Capture(variables, ProfileStore.DefaultPath, warnings.Add));
            findings.Add(
                new(
                    "settings",
                    Health.Ok,
                    variables.Count == 0
                        ? "none set"
                        : string.Join(' ', variables.Select(variable => $"{variable.Key}={variable.Value}"))
                )
            );
            findings.Add(
                settings.ProfilePath is { } path
                    ? new(
                        "profile",
                        Health.Ok,
                        $"{path}, {(settings.Profile.Ports is { } table ? $"with step times for up to {table.MostPorts} ports" : "with no network measurements")}"
                    )
                    : new(
                        "profile",
                        Health.Note,
                        "none, so the built-in defaults are used",
                        "Run 'tutti tune' the way your jobs are started."
                    )
            );
            findings.AddRange(warnings.Select(warning => new Finding("profile", Health.Problem, warning)));
            return settings;
        }
        catch (TuttiException wrong)
        {
            findings.Add(
                new(
                    "settings",
                    Health.Problem,
                    wrong.Message,
                    "Correct or unset the variable. 'tutti tune' makes a new profile."
                )
            );
            return Settings.Default;
        }
    }
}
