using System.Runtime.InteropServices;

namespace FourierFilter.Files;

/// <summary>An output that is written under a temporary name, so that it appears whole or not at all.</summary>
internal sealed class PendingFile : IDisposable
{
    private readonly string target;
    private readonly PosixSignalRegistration[] signals;

    public PendingFile(string path, int runId)
    {
        target = Target(path);
        if (Directory.Exists(target))
        {
            throw new IOException("it is a directory.");
        }

        if (!Directory.Exists(Path.GetDirectoryName(target)))
        {
            throw new IOException("its directory does not exist.");
        }

        // Renaming would replace the device itself.
        if (Path.GetDirectoryName(target) == "/dev")
        {
            throw new IOException("it is a device, not a regular file.");
        }

        TemporaryPath = TemporaryPathOf(path, runId);
        File.Create(TemporaryPath).Dispose();
        signals =
        [
            .. new[] { PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP }.Select(signal =>
                PosixSignalRegistration.Create(signal, _ => File.Delete(TemporaryPath))
            ),
        ];
    }

    public string TemporaryPath { get; }

    /// <summary>Where the other ranks find the file that rank 0 made.</summary>
    public static string TemporaryPathOf(string path, int runId) => $"{Target(path)}.{runId}.partial";

    public void Commit() => File.Move(TemporaryPath, target, overwrite: true);

    public void Dispose()
    {
        File.Delete(TemporaryPath);
        Array.ForEach(signals, signal => signal.Dispose());
    }

    // Outputs are often links into a scratch file system: write where the link points.
    private static string Target(string path)
    {
        var file = new FileInfo(path);
        return file.LinkTarget is null ? file.FullName : file.ResolveLinkTarget(returnFinalTarget: true)!.FullName;
    }
}
