using Tutti;

namespace FourierFilter;

/// <summary>A mistake of the user's, which ends the run with one message.</summary>
internal sealed class Failure(string message, int status = 1) : Exception(message)
{
    public int Status { get; } = status;

    public static Failure Usage(string message) => new(message, status: 2);

    /// <summary>
    /// Runs work that may fail on some ranks only, such as reading a file. If it does, every rank throws the
    /// failure of the lowest, so none is left waiting in the next collective.
    /// </summary>
    public static void Together(Communicator comm, string context, Action work)
    {
        string? cause = null;
        try
        {
            work();
        }
        catch (Exception error)
            when (error is IOException or InvalidDataException or UnauthorizedAccessException or OutOfMemoryException)
        {
            cause = error switch
            {
                UnauthorizedAccessException => "permission denied.",
                OutOfMemoryException and not InsufficientMemoryException => "out of memory.",
                _ => error.Message,
            };
        }

        int first = comm.Allreduce(cause is null ? comm.Size : comm.Rank, Reduction.Min);
        if (first < comm.Size)
        {
            int length = comm.Broadcast(cause?.Length ?? 0, root: first);
            char[] text = comm.Rank == first ? cause!.ToCharArray() : new char[length];
            comm.Broadcast(text.AsSpan(), root: first);
            throw new Failure($"{context}: {new string(text)}");
        }
    }
}
