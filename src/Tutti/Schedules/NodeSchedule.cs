namespace Tutti.Schedules;

/// <summary>A message between two nodes, as a range of this node's work space.</summary>
internal readonly record struct Message(int Node, int Port, long Offset, long Length);

/// <summary>Reduces ranges of the work space, left to right. With one source it is a copy.</summary>
internal sealed record Fold(long Target, long Length, long[] Sources);

/// <summary>Messages leave and arrive, and then the folds are done.</summary>
internal sealed class Step(int ports)
{
    public int Ports => ports;

    public List<Message> Sends { get; } = [];

    public List<Message> Receives { get; } = [];

    public List<Fold> Folds { get; } = [];

    /// <summary>Empty messages are not sent, which turns a collective with one block into a tree.</summary>
    public void Send(int node, int port, long offset, long length) =>
        Add(Sends, new Message(node, port, offset, length));

    public void Receive(int node, int port, long offset, long length) =>
        Add(Receives, new Message(node, port, offset, length));

    public void Fold(long target, long length, params long[] sources)
    {
        if (length > 0)
        {
            Folds.Add(new Fold(target, length, sources));
        }
    }

    private static void Add(List<Message> messages, Message message)
    {
        if (message.Length > 0)
        {
            messages.Add(message);
        }
    }
}

/// <summary>
/// What one node does between nodes in one round, in a work space of bytes. Every message arrives in a range that
/// nothing used before, so all receives can be posted at the start.
/// </summary>
internal sealed class NodeSchedule
{
    private const int Alignment = 64;

    public List<Step> Steps { get; } = [];

    public long Bytes { get; private set; }

    public long Reserve(long bytes)
    {
        long offset = Bytes;
        Bytes += (bytes + Alignment - 1) & -Alignment;
        return offset;
    }

    public Step AddStep(int ports)
    {
        Steps.Add(new Step(ports));
        return Steps[^1];
    }
}

/// <summary>The nodes that run a pattern together: this node's position, and which node is at each.</summary>
internal sealed record Team(Pattern Pattern, int Position, Func<int, int> NodeAt);

/// <summary>A range of the work space with a block for each position of a team, in the order of its pattern.</summary>
internal sealed class BlockBuffer
{
    private readonly long[] sums;
    private readonly int first;

    public BlockBuffer(NodeSchedule schedule, Team team, Func<int, long> blockBytes)
    {
        first = team.Pattern.FirstInBuffer(team.Position);
        sums = new long[team.Pattern.Nodes + 1];
        for (int index = 0; index < Blocks; index++)
        {
            sums[index + 1] = sums[index] + blockBytes(PositionAt(index));
        }

        Start = schedule.Reserve(Bytes);
    }

    public long Start { get; }

    public long Bytes => sums[^1];

    public int Blocks => sums.Length - 1;

    public int PositionAt(int index) => (first + index) % Blocks;

    public long Offset(int position) => Start + sums[IndexOf(position)];

    public long Length(int position, int blocks = 1) => sums[IndexOf(position) + blocks] - sums[IndexOf(position)];

    private int IndexOf(int position) => (position + Blocks - first) % Blocks;
}
