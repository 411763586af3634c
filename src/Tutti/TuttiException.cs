namespace Tutti;

/// <summary>A failure that no single argument caused: ranks that disagree, a peer that has gone, a bad setting, or a fault in MPI.</summary>
public class TuttiException : Exception
{
    /// <summary>Creates the exception with the default message.</summary>
    public TuttiException() { }

    /// <summary>Creates the exception with a message.</summary>
    public TuttiException(string message)
        : base(message) { }

    /// <summary>Creates the exception with a message and its cause.</summary>
    public TuttiException(string message, Exception? innerException)
        : base(message, innerException) { }
}
