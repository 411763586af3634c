using System.Text;

namespace Tutti.Engines.Mpi;

/// <summary>
/// An empty file in memory that the ranks of a host open together. It has no name, or only for a moment, so nothing
/// outlives a killed job.
/// </summary>
/// <param name="Secret">Makes the name.</param>
/// <param name="IsAnonymous">Whether peers open it through /proc, and not in /dev/shm.</param>
/// <param name="Process">The process that made it.</param>
/// <param name="Descriptor">Its descriptor there, or -1.</param>
internal readonly record struct SharedFile(Guid Secret, bool IsAnonymous, int Process, int Descriptor)
{
    private string Name => $"tutti-{Secret:N}";

    private string Path => $"/dev/shm/{Name}";

    public static SharedFile Create(bool isAnonymous)
    {
        var file = new SharedFile(Guid.NewGuid(), isAnonymous, Environment.ProcessId, -1);
        int descriptor = isAnonymous
            ? Posix.CreateMemoryFile(file.Name)
            : Posix.Open(file.Path, Posix.ReadWrite | Posix.CreateNew, Posix.OwnerOnly);
        if (descriptor >= 0)
        {
            _ = Posix.ChangeMode(descriptor, Posix.OwnerOnly);
        }

        return file with
        {
            Descriptor = descriptor,
        };
    }

    /// <summary>Opens it in another process. Gives the descriptor, or -1.</summary>
    public int Open()
    {
        if (Descriptor < 0)
        {
            return -1;
        }

        if (!IsAnonymous)
        {
            return Posix.Open(Path, Posix.ReadWrite);
        }

        // In another process namespace this path is someone else's file.
        string path = $"/proc/{Process}/fd/{Descriptor}";
        Span<byte> target = stackalloc byte[256];
        int length = (int)Math.Max(0, Posix.ReadLink(path, target, target.Length));
        bool isOurs = Encoding.UTF8.GetString(target[..length]).Contains(Name, StringComparison.Ordinal);
        return isOurs ? Posix.Open(path, Posix.ReadWrite) : -1;
    }

    public void RemoveName()
    {
        if (!IsAnonymous && Descriptor >= 0)
        {
            _ = Posix.Unlink(Path);
        }
    }
}
