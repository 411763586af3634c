using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>Finds, reads and saves profiles.</summary>
internal static class ProfileStore
{
    /// <summary>Where <c>tutti tune</c> saves and the library looks, or null for a user with no home.</summary>
    public static string? DefaultPath =>
        Environment.GetEnvironmentVariable("XDG_CONFIG_HOME") is { } config && Path.IsPathRooted(config)
            ? Path.Combine(config, "tutti", "profile.json")
        : Environment.GetEnvironmentVariable(OperatingSystem.IsWindows() ? "USERPROFILE" : "HOME")
            is { Length: > 0 } home
            ? Path.Combine(home, ".config", "tutti", "profile.json")
        : null;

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
        bool none = "none".Equals(named, StringComparison.OrdinalIgnoreCase);
        string? path = none ? null : named ?? (Path.Exists(defaultPath) ? defaultPath : null);
        StoredProfile? stored =
            path is null ? null
            : named is null ? ReadFound(path, warn)
            : ReadNamed(path, warn);
        if (stored is null)
        {
            return load > 0
                ? throw new TuttiException(
                    $"No profile is in use, so there are no measurements at load {load}. Make them with 'tutti tune --loads 0,{load}' on several nodes."
                )
                : (Profile.Default, null);
        }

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

        return (new Profile(ports, stored.Node), path);
    }

    /// <summary>Reads a JSON profile or a plain table, whichever the file holds.</summary>
    public static StoredProfile Read(string path, Action<string> warn) => Read(TextFile.Read(path), warn);

    public static StoredProfile Read(TextFile file, Action<string> warn) =>
        ProfileJson.IsJson(file) ? ProfileJson.Read(file, warn) : MeasurementTable.Read(file, warn);

    /// <summary>Replaces the file in one step, so that a reader or a crash finds the old profile or the new one, whole.</summary>
    public static void Save(StoredProfile profile, string path) =>
        WriteBeside(path, ProfileJson.Write(profile), replace: true);

    /// <summary>Throws what <see cref="Save"/> would, before any time is spent on measuring.</summary>
    public static void CheckWritable(string path) => WriteBeside(path, [], replace: false);

    private static void WriteBeside(string path, byte[] bytes, bool replace)
    {
        try
        {
            var file = new FileInfo(path);
            string target = (
                file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true)!
            ).FullName;
            if (
                Directory.Exists(target)
                || Path.EndsInDirectorySeparator(target)
                || (
                    target.StartsWith("/dev/", StringComparison.Ordinal)
                    && !target.StartsWith("/dev/shm/", StringComparison.Ordinal)
                )
            )
            {
                throw new IOException("It is a directory or a device. Name a file.");
            }

            Directory.CreateDirectory(Path.GetDirectoryName(target)!);
            string draft = $"{target}.{Guid.NewGuid():N}.tmp";
            try
            {
                using (var stream = new FileStream(draft, FileMode.CreateNew))
                {
                    stream.Write(bytes);
                    stream.Flush(flushToDisk: true);
                }

                if (replace)
                {
                    File.Move(draft, target, overwrite: true);
                }
            }
            finally
            {
                File.Delete(draft);
            }
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new TuttiException($"{path}: The profile cannot be saved. {failure.Message}", failure);
        }
    }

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
