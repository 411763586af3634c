using Tutti.Model;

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

    /// <summary>The tag of all envelopes of the user's messages.</summary>
    public const int EnvelopeTag = (NoticeId * TagsPerId) + 1;

    private const int FirstId = 2;
    private const int TagsPerId = 4;

    private readonly HashSet<int> taken = [];
    private readonly int ids = ((highestTag - PayloadTags(highestTag)) / TagsPerId) - FirstId;
    private readonly Stack<int> freePayloadTags = new(16);
    private int payloadTagsMade;
    private int last = FirstId - 1;

    /// <summary>Every plan and group takes an id, so this can refuse new ones by throwing a <see cref="ShortageException"/>.</summary>
    public Action? BeforeTake { get; set; }

    public static int Tag(int id, int channel) => (id * TagsPerId) + (channel & (TagsPerId - 1));

    public int Take()
    {
        BeforeTake?.Invoke();
        lock (taken)
        {
            if (taken.Count == ids)
            {
                throw new ShortageException(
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

    /// <summary>A tag that no other send of this rank is using. These are the highest tags, which belong to no id.</summary>
    public int TakePayloadTag()
    {
        lock (freePayloadTags)
        {
            if (freePayloadTags.TryPop(out int tag))
            {
                return tag;
            }

            if (payloadTagsMade == PayloadTags(highestTag))
            {
                throw new TuttiException(
                    $"There are {payloadTagsMade} sends in flight, and this MPI library has no tags for more. Wait for some."
                );
            }

            return highestTag - payloadTagsMade++;
        }
    }

    public void ReturnPayloadTag(int tag)
    {
        lock (freePayloadTags)
        {
            freePayloadTags.Push(tag);
        }
    }

    private static int PayloadTags(int highestTag) => highestTag / 8;
}
