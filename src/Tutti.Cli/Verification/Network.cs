using Tutti.Engines;

namespace Tutti.Cli.Verification;

/// <summary>One end of a message.</summary>
internal sealed class MessageEnd(Touch touch, int peer, Extent extent, List<Run>? data)
{
    public Touch Touch => touch;

    public int Peer => peer;

    public Extent Extent => extent;

    /// <summary>What is sent, or null at the receiving end.</summary>
    public List<Run>? Data => data;

    /// <summary>The other end, once it has been posted. Until then neither can complete: no send is buffered.</summary>
    public MessageEnd? Match { get; set; }
}

/// <summary>Matches the messages of one round between each pair of ranks, in order. Rounds in flight have different tags.</summary>
internal sealed class Network
{
    private readonly Dictionary<(int From, int To), Queue<MessageEnd>> unmatched = [];

    public long Messages { get; private set; }

    public long Bytes { get; private set; }

    public void Post(MessageEnd end)
    {
        bool sends = end.Data is not null;
        (int, int) pair = sends ? (end.Touch.Rank, end.Peer) : (end.Peer, end.Touch.Rank);
        if (!unmatched.TryGetValue(pair, out Queue<MessageEnd>? waiting))
        {
            unmatched[pair] = waiting = new Queue<MessageEnd>(1);
        }

        if (!waiting.TryPeek(out MessageEnd? other) || (other.Data is not null) == sends)
        {
            waiting.Enqueue(end);
            return;
        }

        if (other.Extent.Length != end.Extent.Length)
        {
            throw new FlawException(
                Flaw.Mismatch,
                $"It matches instruction {other.Touch.Instruction} of rank {other.Touch.Rank}, which {(sends ? "expects" : "sends")} {other.Extent.Length} bytes."
            );
        }

        end.Match = waiting.Dequeue();
        other.Match = end;
        Messages++;
        Bytes += end.Extent.Length;
    }
}
