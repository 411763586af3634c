namespace Tutti.Engines;

/// <summary>
/// The tags on which a rank receives. All groups and plans share one private MPI communicator, since MPICH has only
/// about 2,000 of those. Ids go round before any is used again, so that a stray message meets no later plan.
/// </summary>
internal sealed class TagPool(int highestTag)
{
    // The engine's own ids, which are never handed out.
    public const int ExitId = 0;
    public const int NoticeId = 1;

    private const int FirstId = 2;
    private const int TagsPerId = 4;

    private readonly HashSet<int> taken = [];
    private readonly int ids = (highestTag / TagsPerId) - FirstId;
    private int last = FirstId - 1;

    public static int Tag(int id, int channel) => (id * TagsPerId) + (channel & (TagsPerId - 1));

    public int Take()
    {
        lock (taken)
        {
            if (taken.Count == ids)
            {
                throw new TuttiException(
                    $"There are {ids} plans and communicators, and this MPI library has no tags for more. Dispose of some."
                );
            }

            do
            {
                last = ((last + 1 - FirstId) % ids) + FirstId;
            } while (!taken.Add(last));
            return last;
        }
    }

    public void Return(int id)
    {
        lock (taken)
        {
            taken.Remove(id);
        }
    }
}
