using Tutti.Planning;
using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>A message or a piece of one, with the local rank that handles it and the rank at its other end.</summary>
internal readonly record struct PortMessage(int Local, int Peer, long Offset, long Length);

/// <summary>Deals a step's messages to the ranks of the node. A node with fewer ranks than ports lets one rank drive several.</summary>
internal sealed class Ports(NodeBuilder node, Blueprint blueprint)
{
    private readonly CostModel model = new(blueprint.Layout, blueprint.Profile);

    public List<PortMessage> Deal(Step step, List<Message> messages)
    {
        var parts = new List<PortMessage>();
        foreach (Message message in messages)
        {
            ReadOnlySpan<int> peers = blueprint.Layout.RanksOf(message.Node);
            int pieces = model.Pieces(step.Ports, message.Length);
            for (int piece = 0; piece < pieces; piece++)
            {
                int port = message.Port + (piece * step.Ports);
                long start = message.Length * piece / pieces;
                long end = message.Length * (piece + 1) / pieces;
                parts.Add(
                    new PortMessage(port % node.Ranks, peers[port % peers.Length], message.Offset + start, end - start)
                );
            }
        }

        return parts;
    }
}
