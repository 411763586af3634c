using Tutti.Cli.Frame;
using Tutti.Configuration;
using Tutti.Profiles;
using Tutti.Text;

namespace Tutti.Cli.Tune;

/// <summary>Where a new profile is saved.</summary>
/// <param name="Path">The file.</param>
/// <param name="Use">A sentence that says how jobs come to use it.</param>
internal sealed record ProfileDestination(string Path, string Use)
{
    /// <summary>Chooses the file, and throws now if the profile could not be saved there.</summary>
    /// <param name="flag">The value of <c>--output</c>.</param>
    /// <param name="hasVirtualNodes">Whether the profile would mislead jobs that find it by themselves.</param>
    public static ProfileDestination Choose(string? flag, bool hasVirtualNodes)
    {
        const string WhenNamed = $"Tutti uses it when {Variables.Profile} names it.";
        string? variable = Settings.Variable(Variables.Profile);
        string? named = flag ?? (ProfileStore.IsNone(variable) ? null : variable);
        ProfileDestination chosen = (named, ProfileStore.DefaultPath) switch
        {
            (string path, _) => new(path, WhenNamed),
            (_, string usual) when hasVirtualNodes => new(
                System.IO.Path.ChangeExtension(usual, "virtual.json"),
                $"A profile of virtual nodes is not the default. {WhenNamed}"
            ),
            (_, string usual) => new(usual, "Tutti finds it there."),
            _ => throw new TuttiException("There is no home directory to save the profile in. Give --output."),
        };
        ProfileWriter.CheckWritable(chosen.Path);

        // The variable may name a table of measurements, which cannot be made again.
        bool mayReplace =
            chosen.Path.EndsWith(".json", StringComparison.OrdinalIgnoreCase)
            || new FileInfo(chosen.Path) is not { Exists: true, Length: > 0 }
            || ProfileJson.IsJson(TextFile.Read(chosen.Path));
        return mayReplace
            ? chosen
            : throw new TuttiException(
                $"{chosen.Path}: This file is not a profile, so it is not replaced. Give another with --output."
            );
    }
}
