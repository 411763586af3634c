namespace Tutti.Schedules;

/// <summary>
/// The ranks' blocks for one pair of nodes are merged into one. Write the distance that it must go with the factors as
/// a mixed radix: in step i it goes as far as digit i says, together with all that have the same digit.
/// Source: Bruck et al. 1997, with a factor for each step. Cost for n bytes a node: the sum of α + β n / f over the factors f.
/// </summary>
/// <param name="Pattern">A cyclic shift, for its strides and ports. With one step, every pair of nodes has one message.</param>
/// <param name="Pads">Whether blocks shorter than the longest travel padded to its length.</param>
/// <param name="NodeOrder">The nodes, in their own order.</param>
internal sealed record BruckAlltoall(Pattern Pattern, bool Pads, int[] NodeOrder) : PatternStrategy(Pattern, NodeOrder)
{
    /// <summary>In <see cref="Location.DataStart"/>, an all-to-all names the node that a merged block is for, or from.</summary>
    public override void Build(NodeSchedule schedule, NodeData data, int position)
    {
        Content? content = Pads ? null : Content.Part(0, data.Bytes);
        long[] held = new long[Nodes];
        for (int digit = 0; digit <= Pattern.Ports(0); digit++)
        {
            // Laid out as the first step sends them.
            foreach (int distance in Lay(Travellers(0, digit), position, 1))
            {
                schedule.Input.Add(
                    new Location(held[distance], Around(position + distance), Bytes(position, distance, 1))
                );
            }
        }

        for (int index = 0; index < Pattern.Steps; index++)
        {
            Step step = schedule.AddStep(Pattern.Ports(index));
            int stride = Pattern.Stride(index);
            for (int port = 0; port < step.Ports; port++)
            {
                int[] travellers = Travellers(index, port + 1);
                long[] before = Array.ConvertAll(travellers, distance => held[distance]);
                bool isPacked = index == 0 || travellers.Length == 1;
                foreach ((int place, int distance) in (isPacked ? [] : Lay(travellers, position, stride)).Index())
                {
                    step.Pack(port, held[distance], before[place], Bytes(position, distance, stride));
                }

                int hop = (port + 1) * stride;
                step.Send(Around(position + hop), port, held[travellers[0]], Total(travellers, position, stride));
                int sender = Around(position - hop);
                Lay(travellers, sender, stride);
                step.Receive(sender, port, held[travellers[0]], Total(travellers, sender, stride));
            }
        }

        schedule.Output.AddRange(
            Enumerable
                .Range(0, Nodes)
                .Select(distance => new Location(
                    held[distance],
                    Around(position - distance),
                    Bytes(position, distance, Nodes)
                ))
                .OrderBy(location => location.Offset)
        );

        // The merged block that a node holds for a distance, once the digits below a stride have been travelled.
        long Bytes(int holder, int distance, int stride)
        {
            int source = Around(holder - (distance % stride));
            return data.Bytes
                * data.Layout.RanksOf(source).Length
                * data.Layout.RanksOf(Around(source + distance)).Length;
        }

        long Total(int[] distances, int holder, int stride) =>
            distances.Sum(distance => Bytes(holder, distance, stride));

        // Gives the blocks fresh places in a row.
        int[] Lay(int[] distances, int holder, int stride)
        {
            long offset = schedule.Reserve(Total(distances, holder, stride), content);
            foreach (int distance in distances)
            {
                held[distance] = offset;
                offset += Bytes(holder, distance, stride);
            }

            return distances;
        }
    }

    public override List<StepLoad> Loads(NodeData data) =>
        [
            .. Enumerable
                .Range(0, Pattern.Steps)
                .Select(step =>
                {
                    long message = Travellers(step, 1).Length * LargestBlock(data);
                    long packed = message * (((Pattern.Ports(step) - 1) / data.Layout.SmallestNode) + 1);
                    long stagedAndDelivered = 2 * data.Bytes * data.Layout.Ranks;
                    return Pattern.Load(step, message, reduces: false) with
                    {
                        CopiedBytes = step == 0 ? stagedAndDelivered : packed,
                    };
                }),
        ];

    /// <summary>The input, what arrives in each step, and what is packed for each but the first.</summary>
    public override long WorkBytes(NodeData data)
    {
        long allBlocks = data.Bytes * data.Layout.LargestNode * data.Layout.Ranks;
        long travelling = Pattern.Steps == 1 ? allBlocks : Nodes * LargestBlock(data);
        return Factors.Sum(factor => 2 * (travelling + (Math.Min(factor, Nodes) * (long)NodeSchedule.Alignment)));
    }

    private static long LargestBlock(NodeData data) => data.Bytes * data.Layout.LargestNode * data.Layout.LargestNode;

    /// <summary>The distances that have a given digit in a step.</summary>
    private int[] Travellers(int step, int digit)
    {
        var distances = new List<int>();
        int stride = Pattern.Stride(step);
        for (int first = digit * stride; first < Nodes; first += Pattern.Stride(step + 1))
        {
            distances.AddRange(Enumerable.Range(first, Math.Min(stride, Nodes - first)));
        }

        return [.. distances];
    }

    private int Around(int position) => (position + Nodes) % Nodes;
}
