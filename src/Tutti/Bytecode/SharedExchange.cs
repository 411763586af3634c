using Tutti.Schedules;

namespace Tutti.Bytecode;

/// <summary>Runs a node's schedule in the slot, with the node's ranks as its ports and sharing its long folds.</summary>
internal sealed class SharedExchange(NodeBuilder node, Round round, Ports ports, NodeSchedule schedule)
{
    private readonly List<PortMessage>[] arrivals = [.. schedule.Steps.Select(step => ports.Deal(step, step.Receives))];
    private readonly Queue<int> receives = [];
    private readonly List<int> sends = [];

    public void PostReceives()
    {
        foreach (PortMessage part in arrivals.SelectMany(step => step).Where(IsMine))
        {
            receives.Enqueue(node.Assembler.Receive(part.Peer, At(part.Offset), part.Length));
        }
    }

    public void RunSteps()
    {
        foreach ((int index, Step step) in schedule.Steps.Index())
        {
            Pack(step);
            foreach (PortMessage part in ports.Deal(step, step.Sends).Where(IsMine))
            {
                node.Await(At(part.Offset), part.Length);
                sends.Add(node.Assembler.Send(part.Peer, At(part.Offset), part.Length));
            }

            foreach (PortMessage part in arrivals[index])
            {
                node.Writes(part.Local, At(part.Offset), part.Length);
                if (IsMine(part))
                {
                    node.Assembler.Complete(receives.Dequeue());
                }
            }

            node.EndStage();
            step.Folds.ForEach(Share);
            node.EndStage();
            if (step.FinishesSends)
            {
                CompleteSends();
            }
        }
    }

    public void CompleteSends()
    {
        sends.ForEach(node.Assembler.Complete);
        sends.Clear();
    }

    private static Operand At(long offset) => new(Region.Slot, offset);

    private bool IsMine(PortMessage part) => part.Local == node.Local;

    private void Pack(Step step)
    {
        if (step.Packings.Count == 0)
        {
            return;
        }

        foreach (Packing packing in step.Packings.Where(packing => packing.Port % node.Ranks == node.Local))
        {
            node.Copy(At(packing.Target), At(packing.Source), packing.Length);
        }

        foreach (IGrouping<int, Packing> message in step.Packings.GroupBy(packing => packing.Port))
        {
            long start = message.Min(packing => packing.Target);
            node.Writes(
                message.Key % node.Ranks,
                At(start),
                message.Max(packing => packing.Target + packing.Length) - start
            );
        }

        node.EndStage();
    }

    private void Share(Fold fold)
    {
        long[] bounds = round.Shares(fold.Length, round.Tuning.Sharers(fold.Length, node.Ranks), node.Ranks);
        long start = bounds[node.Local];
        long length = bounds[node.Local + 1] - start;
        if (length > 0)
        {
            node.Reduce([At(fold.Target + start)], [.. fold.Sources.Select(source => At(source + start))], length);
        }

        for (int rank = 0; rank < node.Ranks; rank++)
        {
            node.Writes(rank, At(fold.Target + bounds[rank]), bounds[rank + 1] - bounds[rank]);
        }
    }
}
