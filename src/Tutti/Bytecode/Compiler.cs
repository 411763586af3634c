using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Bytecode;

/// <summary>Polls a blueprint into one rank's program, without building any other rank's.</summary>
internal static class Compiler
{
    public static RankProgram Compile(Blueprint blueprint, int rank)
    {
        Problem problem = blueprint.Problem;
        Layout layout = blueprint.Layout;
        int ranks = layout.RanksOf(layout.NodeOf(rank)).Length;
        long[] blockOffsets = problem.BlockOffsets(layout.Ranks);
        BufferShape shape = problem.ShapeOf(rank, blockOffsets);
        bool dependsOnLap = false;
        Body[] bodies = [.. blueprint.Passes.Select(pass => Emit(pass, isOddLap: false))];
        return new RankProgram(bodies, blueprint.Window, blueprint.Access, blueprint.Slot, shape)
        {
            OddLapBodies = dependsOnLap ? [.. blueprint.Passes.Select(pass => Emit(pass, isOddLap: true))] : null,
        };

        Body Emit(Pass pass, bool isOddLap)
        {
            var assembler = new Assembler(
                streams: shape.ReceiveBytes >= blueprint.Profile.Node.StreamBytes && (ranks > 1 || layout.Nodes == 1)
            );
            var node = new NodeBuilder(
                assembler,
                layout.LocalIndexOf(rank),
                ranks,
                Math.Max(2, blueprint.Profile.Node.FanIn),
                blueprint.Slot.BytesOn(ranks),
                isOddLap
            );
            var round = new Round(blueprint, pass, blockOffsets, rank);
            if (layout.Ranks == 1)
            {
                assembler.Copy(
                    new Operand(Region.Receive, shape.InPlaceSend),
                    new Operand(Region.Send, shape.InPlaceReceive),
                    round.TotalBytes
                );
            }
            else if (layout.Nodes > 1)
            {
                new ThreePhases(node, round).Emit();
            }
            else if (problem.Collective.Reduces)
            {
                new OneNodeReduction(node, round).Emit();
            }
            else
            {
                new OneNodeMovement(node, round).Emit();
            }

            dependsOnLap |= node.DependsOnLap;
            return assembler.Finish(pass.Rounds, node.HeardFromAll);
        }
    }
}
