using System.Buffers.Text;
using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using Tutti.Engines.Mpi;
using Tutti.Model;

namespace Tutti.Cli.Bench;

/// <summary>
/// Tells when other work takes a rank's core, from the time that Linux says the rank's thread has waited to run.
/// It sees nothing on other systems, nor where the ranks outnumber the cores and so wait for each other.
/// </summary>
internal sealed class CoreWatch : IDisposable
{
    /// <summary>A rank that waits for its core for more of the time than this is disturbed.</summary>
    public const double ToleratedShare = 0.05;

    private const int QuietProbesInARow = 3;
    private static readonly TimeSpan ProbeTime = TimeSpan.FromMilliseconds(50);

    private readonly Communicator comm;
    private readonly SafeFileHandle? statistics;
    private TimeSpan patience;

    /// <param name="comm">The ranks. Each must make its watch on its own thread.</param>
    /// <param name="patience">How long all calls of <see cref="WaitForQuiet"/> together may wait.</param>
    public CoreWatch(Communicator comm, TimeSpan patience)
    {
        const string Path = "/proc/thread-self/schedstat";
        this.comm = comm;
        this.patience = patience;
        statistics = !IsOversubscribed(comm) && File.Exists(Path) ? File.OpenHandle(Path) : null;
    }

    /// <summary>How long this thread has been ready to run without a core, since it began.</summary>
    public double DescheduledSeconds
    {
        get
        {
            if (statistics is null)
            {
                return 0;
            }

            // The file holds the nanoseconds on a core, those waiting for one, and the number of time slices.
            Span<byte> text = stackalloc byte[64];
            text = text[..RandomAccess.Read(statistics, text, 0)];
            return Utf8Parser.TryParse(text[(text.IndexOf((byte)' ') + 1)..], out long waited, out _)
                ? waited * 1e-9
                : 0;
        }
    }

    public static bool IsOversubscribed(Communicator comm) =>
        comm.Group.Engine is MpiEngine
            ? comm.Group.Engine.CoreSharing == CoreSharing.Always
            : comm.Size > Environment.ProcessorCount;

    /// <summary>Collective. Waits until every rank has had a core to itself for a while. False if patience ran out first.</summary>
    public bool WaitForQuiet()
    {
        int quietProbes = 0;
        while (quietProbes < QuietProbesInARow && patience > TimeSpan.Zero)
        {
            bool isQuiet = comm.Allreduce(Probe(), Reduction.Max) <= ToleratedShare;
            quietProbes = isQuiet ? quietProbes + 1 : 0;

            // Counting probes, and not reading the clock, makes all ranks give up together.
            patience -= ProbeTime;
        }

        return quietProbes == QuietProbesInARow;
    }

    public void Dispose() => statistics?.Dispose();

    /// <summary>Spins, and gives the share of that time for which this rank had no core.</summary>
    private double Probe()
    {
        double before = DescheduledSeconds;
        long start = Stopwatch.GetTimestamp();
        while (statistics is not null && Stopwatch.GetElapsedTime(start) < ProbeTime)
        {
            Thread.SpinWait(100);
        }

        return (DescheduledSeconds - before) / ProbeTime.TotalSeconds;
    }
}
