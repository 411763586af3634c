using Tutti.Model;

namespace Tutti.Schedules;

/// <summary>The nodes that run a pattern together: this node's position, and which node is at each.</summary>
internal sealed record Team(Pattern Pattern, int Position, Func<int, int> NodeAt);

/// <summary>A range of the work space with a block for each position of a team, in the order of its pattern.</summary>
internal sealed class BlockBuffer
{
    private readonly long[] sums;
    private readonly int first;

    /// <param name="schedule">Where the range is reserved.</param>
    /// <param name="team">The nodes.</param>
    /// <param name="blockBytes">The length of each position's block.</param>
    /// <param name="content">What the blocks hold, from position 0 on. By default they are the row of data.</param>
    public BlockBuffer(NodeSchedule schedule, Team team, Func<int, long> blockBytes, Content? content = null)
    {
        first = team.Pattern.FirstInBuffer(team.Position);
        sums = new long[team.Pattern.Nodes + 1];
        for (int index = 0; index < Blocks; index++)
        {
            sums[index + 1] = sums[index] + blockBytes(PositionAt(index));
        }

        Start = schedule.Reserve(Bytes, (content ?? Content.Part(0, Bytes)).After(DataStart(first)));
    }

    public long Start { get; }

    public long Bytes => sums[^1];

    public int Blocks => sums.Length - 1;

    /// <summary>Where the whole row lies, which is in two pieces if the buffer does not start with position 0.</summary>
    public Location[] All =>
        [
            new(Start, DataStart(first), Bytes - DataStart(first)),
            new(Start + Bytes - DataStart(first), 0, DataStart(first)),
        ];

    public Location At(int position) => new(Offset(position), DataStart(position), Length(position));

    public long Offset(int position) => Start + sums[IndexOf(position)];

    public long Length(int position, int blocks = 1) => sums[IndexOf(position) + blocks] - sums[IndexOf(position)];

    private long DataStart(int position)
    {
        long fromZero = sums[IndexOf(position)] - sums[IndexOf(0)];
        return first > 0 && position >= first ? fromZero + Bytes : fromZero;
    }

    private int PositionAt(int index) => (first + index) % Blocks;

    private int IndexOf(int position) => (position + Blocks - first) % Blocks;
}
