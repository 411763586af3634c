using System.Numerics;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.Arm;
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
        string? version = typeof(World).Assembly.GetName().Version?.ToString(3);
        string platform = $"{RuntimeInformation.FrameworkDescription}, {RuntimeInformation.OSDescription}";
        yield return Finding.Ok("tutti", $"{version} on {platform}");
        yield return Finding.Ok("processor", $"{Machine.Current}; this process may use {Environment.ProcessorCount}");
        yield return VectorWidth();
    }

    /// <summary>Reports on the variables and the profile. Returns the settings, or the defaults if they are wrong.</summary>
    public static Settings Configuration(Dictionary<string, string> overrides, List<Finding> findings)
    {
        Dictionary<string, string> variables = Variables.Collect(Environment.GetEnvironmentVariables(), warning =>
            findings.Add(Finding.Problem("settings", warning))
        );
        foreach ((string name, string value) in overrides)
        {
            variables[name] = value;
        }

        var warnings = new List<string>();
        try
        {
            Settings settings = Settings.Read(Settings.Capture(variables, ProfileStore.DefaultPath, warnings.Add));
            string assignments = string.Join(' ', variables.Select(variable => $"{variable.Key}={variable.Value}"));
            findings.Add(Finding.Ok("settings", variables.Count == 0 ? "none set" : assignments));
            findings.Add(Profile(settings));
            findings.AddRange(warnings.Select(warning => Finding.Problem("profile", warning)));
            return settings;
        }
        catch (TuttiException wrong)
        {
            findings.Add(
                Finding.Problem(
                    "settings",
                    wrong.Message,
                    "Correct or unset the variable. 'tutti tune' makes a new profile."
                )
            );
            return Settings.Default;
        }
    }

    private static Finding VectorWidth()
    {
        if (!Vector.IsHardwareAccelerated)
        {
            const string Advice = "Unset DOTNET_EnableHWIntrinsic and its like.";
            return Finding.Note("vector width", "none, so reductions are slow", Advice);
        }

        int bits = Bytes.HasWideVectors ? 512 : 8 * Vector<byte>.Count;
        return Finding.Ok("vector width", AdvSimd.IsSupported ? $"{bits} bits (NEON)" : $"{bits} bits");
    }

    private static Finding Profile(Settings settings)
    {
        if (settings.ProfilePath is not { } path)
        {
            const string Advice = "Run 'tutti tune' the way your jobs are started.";
            return Finding.Note("profile", "none, so the built-in defaults are used", Advice);
        }

        string network = settings.Profile.Ports is { } table
            ? $"step times for up to {table.MostPorts} ports"
            : "no network measurements";
        return Finding.Ok("profile", $"{path}, with {network}");
    }
}
