namespace Tutti.Model;

/// <summary>
/// Shared memory, address space or tags have run out. A collective call throws it on all its ranks, before any buffer is
/// touched, and its group stays usable.
/// </summary>
internal sealed class ShortageException(string message, Exception? cause = null) : TuttiException(message, cause);
