namespace Tutti.Cli.Simulation;

/// <summary>Writes SimGrid's time-independent trace format: a line for each action, with all ranks in one file.</summary>
internal sealed class Trace(TextWriter writer, int ranks)
{
    /// <summary>An action that replay only logs, which makes it a stopwatch.</summary>
    public const string MarkAction = "comm_size";

    /// <summary>SimGrid's number for MPI_BYTE.</summary>
    public const int ByteType = 6;

    /// <summary>Work that is not written yet, so that a run of it becomes one action.</summary>
    private readonly double[] pendingSeconds = new double[ranks];

    public void Work(int rank, double seconds) => pendingSeconds[rank] += seconds;

    public void StartSend(int rank, int to, int tag, long bytes) => Act(rank, $"isend {to} {tag} {bytes} {ByteType}");

    public void StartReceive(int rank, int from, int tag, long bytes) =>
        Act(rank, $"irecv {from} {tag} {bytes} {ByteType}");

    public void Wait(int rank, int from, int to, int tag) => Act(rank, $"wait {from} {to} {tag}");

    public void WaitForAll(int rank) => Act(rank, "waitall");

    /// <summary>The replay's result says when the last rank passed each mark.</summary>
    public void Mark(int rank, int mark) => Act(rank, $"{MarkAction} {mark}");

    public void Act(int rank, string action)
    {
        if (pendingSeconds[rank] > 0)
        {
            writer.Write($"{rank} sleep {pendingSeconds[rank]:R}\n");
            pendingSeconds[rank] = 0;
        }

        writer.Write($"{rank} {action}\n");
    }

    public void EveryRank(Func<int, string> action)
    {
        for (int rank = 0; rank < ranks; rank++)
        {
            Act(rank, action(rank));
        }
    }
}
