namespace Tutti.Schedules;

/// <summary>
/// Every rank sends each block for another node straight from its buffer to the receiver's. Nothing is copied or
/// padded, which suits long blocks and sparse exchanges. Cost for p ranks and blocks of n bytes: (α + β n) p for each rank.
/// </summary>
internal sealed record DirectAlltoall(int[] NodeOrder) : Strategy(NodeOrder)
{
    public override int[] Factors => [Nodes];

    public override Algorithm Algorithm => Algorithm.Multiply;

    public override bool ServesSizeClass => true;

    public override bool IsRankToRank => true;

    /// <summary>Only for showing the traffic between nodes: the ranks use no work space.</summary>
    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        Step step = schedule.AddStep(Loads(data)[0].Ports);
        long fromEachRank = data.Bytes * data.Layout.RanksOf(position).Length;
        for (int port = 0; port < Nodes - 1; port++)
        {
            int receiver = (position + port + 1) % Nodes;
            int sender = (position + Nodes - port - 1) % Nodes;
            step.Send(receiver, port, 0, fromEachRank * data.Layout.RanksOf(receiver).Length);
            step.Receive(sender, port, 0, fromEachRank * data.Layout.RanksOf(sender).Length);
        }
    }

    public override List<StepLoad> Loads(NodeData data)
    {
        long ranks = data.Layout.LargestNode;
        long messages = ranks * (data.Layout.Ranks - ranks);
        return [new StepLoad((int)Math.Min(messages, int.MaxValue), data.Bytes, Reduces: false)];
    }

    public override long WorkBytes(NodeData data) => 0;
}
