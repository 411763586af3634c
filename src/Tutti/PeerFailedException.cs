namespace Tutti;

/// <summary>This rank did nothing wrong itself. It stopped because another one threw, timed out or was cancelled.</summary>
public sealed class PeerFailedException : TuttiException
{
    internal PeerFailedException(string message, Exception? innerException = null)
        : base(message, innerException) { }

    /// <summary>The rank that failed, where it is known.</summary>
    internal int? Rank { get; init; }
}
