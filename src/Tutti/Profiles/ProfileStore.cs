using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>Finds and reads profiles.</summary>
internal static class ProfileStore
{
    /// <summary>Where <c>tutti tune</c> saves and the library looks, or null for a user with no home.</summary>
    public static string? DefaultPath
    {
        get
        {
            string? config = Environment.GetEnvironmentVariable("XDG_CONFIG_HOME");
            if (Path.IsPathRooted(config))
            {
                return Path.Combine(config, "tutti", "profile.json");
            }

            string? home = Environment.GetEnvironmentVariable(OperatingSystem.IsWindows() ? "USERPROFILE" : "HOME");
            return string.IsNullOrEmpty(home) ? null : Path.Combine(home, ".config", "tutti", "profile.json");
        }
    }

    /// <summary>Whether a name asks for the built-in defaults.</summary>
    public static bool IsNone(string? name) => "none".Equals(name, StringComparison.OrdinalIgnoreCase);

    /// <summary>
    /// The profile to plan with. A file that the user named is used or is an error. One that was merely found must
    /// not stop a job, so if it is damaged or foreign it gives way to the defaults, with a warning.
    /// </summary>
    public static (Profile Profile, string? Path) Choose(
        string? named,
        string? defaultPath,
        int? load,
        Action<string> warn
    )
    {
        StoredProfile? stored = null;
        if (named is null && Path.Exists(defaultPath))
        {
            stored = ReadFound(defaultPath, warn);
        }
        else if (named is not null && !IsNone(named))
        {
            stored = ReadNamed(named, warn);
        }

        if (stored is null && load > 0)
        {
            throw new TuttiException(
                $"No profile is in use, so there are no measurements at load {load}. Make them with 'tutti tune --loads 0,{load}' on several nodes."
            );
        }

        if (stored is null)
        {
            return (Profile.Default, null);
        }

        string? path = named ?? defaultPath;
        PortTable? ports = load is null
            ? stored.Network.Values.FirstOrDefault()
            : stored.Network.GetValueOrDefault(load.Value);
        if (ports is null && (load > 0 || stored.Network.Count > 0))
        {
            string levels =
                stored.Network.Count == 0
                    ? "no network measurements"
                    : $"only the levels {string.Join(", ", stored.Network.Keys)}";
            throw new TuttiException(
                $"{path}: There are no measurements at load {load}; the profile has {levels}. Make them with 'tutti tune --loads' on several nodes."
            );
        }

        return (new Profile(ports, stored.Node) { MpiWinRanges = stored.MpiWinRanges }, path);
    }

    /// <summary>Reads a JSON profile or a plain table, whichever the file holds.</summary>
    public static StoredProfile Read(string path, Action<string> warn) => Read(TextFile.Read(path), warn);

    public static StoredProfile Read(TextFile file, Action<string> warn) =>
        ProfileJson.IsJson(file) ? ProfileJson.Read(file, warn) : MeasurementTable.Read(file, warn);

    private static StoredProfile ReadNamed(string path, Action<string> warn)
    {
        StoredProfile stored = Read(path, warn);
        if (Mismatch(stored, path) is { } mismatch)
        {
            warn($"{mismatch} It is used because it was named.");
        }

        return stored;
    }

    private static StoredProfile? ReadFound(string path, Action<string> warn)
    {
        string? fault;
        try
        {
            StoredProfile stored = Read(path, warn);
            fault = Mismatch(stored, path);
            if (fault is null)
            {
                return stored;
            }
        }
        catch (TuttiException damaged)
        {
            fault = damaged.Message;
        }

        warn(
            $"{fault} The built-in defaults are used instead. Run 'tutti tune', or set TUTTI_PROFILE to a file or to none."
        );
        return null;
    }

    private static string? Mismatch(StoredProfile stored, string path) =>
        stored.Machine is null || stored.Machine == Machine.Current
            ? null
            : $"{path}: This profile is from another machine, {stored.Machine}; this one is {Machine.Current}.";
}
