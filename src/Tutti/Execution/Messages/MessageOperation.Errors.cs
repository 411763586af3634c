namespace Tutti.Execution.Messages;

// Finding and explaining why a message does not come.
internal sealed partial class MessageOperation
{
    private const int MostNamedMessages = 4;

    public override string Hint()
    {
        string hint = "";
        if (destination != Envelope.NoRank && !outgoing!.HasEnded)
        {
            hint += $" Rank {Group.Rank} sends tag {outgoing.Envelope.Tag} to rank {destination}.";
        }

        if (source == Envelope.NoRank)
        {
            return hint;
        }

        string wanted = wantedTag == Envelope.AnyTag ? "any tag" : $"tag {wantedTag}";
        string from = source == Envelope.AnyRank ? "any rank" : $"rank {source}";
        string[] others =
        [
            .. endpoint
                .Router.Unreceived(endpoint.Inbox)
                .OrderBy(message => message.Source != source)
                .Select(message => $"tag {message.Tag} from rank {message.Source}")
                .Distinct(),
        ];
        string listed =
            string.Join(", ", others.Take(MostNamedMessages)) + (others.Length > MostNamedMessages ? " and more" : "");
        return $"{hint} Rank {Group.Rank} wants {wanted} from {from}{(others.Length == 0 ? "" : $", and has been sent {listed}")}.";
    }

    /// <summary>A receive with a limit of its own needs no one, nor does one that the program may yet withdraw.</summary>
    protected override int Awaited(Span<int> ranks)
    {
        int count = 0;
        bool mayDoWithout = incoming is { IsQueued: true } && (IsLimited || !(IsAttended || IsAskedFor));
        if (source != Envelope.NoRank && !mayDoWithout)
        {
            ranks[count++] = source == Envelope.AnyRank ? PossibleSource() : source;
        }

        if (destination != Envelope.NoRank && !outgoing!.HasEnded)
        {
            ranks[count++] = destination;
        }

        return count;
    }

    /// <summary>A receive from any rank is in vain only when all others have left, so this names one that has not, if it can.</summary>
    private int PossibleSource()
    {
        if (!isProbe && !incoming!.IsQueued)
        {
            return incoming.Envelope.Source;
        }

        int candidate = Group.Rank;
        for (int distance = 1; distance < Group.Size; distance++)
        {
            candidate = (Group.Rank + distance) % Group.Size;
            if (!Group.Engine.HasLeft(Group.Members[candidate], TimeSpan.Zero))
            {
                break;
            }
        }

        return candidate;
    }

    /// <summary>A loop of calls that return without a message never waits, but must learn of cancellation and failures too.</summary>
    private void ThrowIfNoneCanCome()
    {
        const long InquiryMilliseconds = 25;
        if (Group.Cancellation.IsCancellationRequested)
        {
            throw Group.Fail(new OperationCanceledException(Group.Cancellation));
        }

        Group.ThrowIfFailed();
        if (Environment.TickCount64 >= endpoint.NextInquiry)
        {
            endpoint.NextInquiry = Environment.TickCount64 + InquiryMilliseconds;
            Group.ThrowIfFailedElsewhere();
        }
    }

    private TuttiException Misfit(in Envelope got) =>
        new(
            got.Bytes % elementBytes == 0
                ? $"The message from rank {got.Source} is longer than the {incoming!.RoomBytes / elementBytes} elements that rank {Group.Rank} has room for."
                : $"The message from rank {got.Source} is not a whole number of elements of type {elementType}."
        );
}
