using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Tutti.Text;

namespace Tutti.Cli.Simulation;

/// <summary>Keeps outcomes and built programs in a directory, by a hash of all that they depend on.</summary>
internal sealed class ResultCache(string directory)
{
    /// <summary>Reads <c>--cache</c>. Null for none.</summary>
    public static ResultCache? Open(string? choice)
    {
        if (string.Equals(choice, "none", StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        if (choice is not null)
        {
            return new ResultCache(Directory.CreateDirectory(choice).FullName);
        }

        string? folder = Environment.GetEnvironmentVariable("XDG_CACHE_HOME");
        if (!Path.IsPathRooted(folder))
        {
            folder = Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".cache");
        }

        try
        {
            // With no home directory the path is relative.
            return Path.IsPathRooted(folder) ? Open(Path.Combine(folder, "tutti", "simulations")) : null;
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            Diagnostics.Warn($"Simulating without a cache: {failure.Message}");
            return null;
        }
    }

    public static string Hash(ReadOnlySpan<byte> bytes) => Convert.ToHexStringLower(SHA256.HashData(bytes));

    public static string Hash(string[] parts) => Hash(Encoding.UTF8.GetBytes(string.Join('\0', parts)));

    public byte[]? Read(string name)
    {
        string path = Path.Combine(directory, name);
        return File.Exists(path) ? File.ReadAllBytes(path) : null;
    }

    /// <summary>The file appears whole or not at all, so that several commands can share the directory.</summary>
    public void Write(string name, byte[] contents)
    {
        string draft = Path.Combine(directory, Path.GetRandomFileName());
        try
        {
            File.WriteAllBytes(draft, contents);
            File.Move(draft, Path.Combine(directory, name), overwrite: true);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            Diagnostics.Warn($"Results are not kept, since {UserText.Quote(directory)} cannot be written.");
        }
    }

    public Outcome? Find(string key)
    {
        try
        {
            return Read($"{key}.json") is { } json ? JsonSerializer.Deserialize<Outcome>(json) : null;
        }
        catch (JsonException)
        {
            // A damaged entry is simulated again.
            return null;
        }
    }

    public void Keep(string key, Outcome outcome) => Write($"{key}.json", JsonSerializer.SerializeToUtf8Bytes(outcome));
}
