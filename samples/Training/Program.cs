using Training;
using Tutti;

// Data-parallel training. Each rank holds the whole network and a share of the examples. A layer's gradient
// is summed over the ranks while back-propagation goes on through the layers before it.
const int Steps = 200;
const int Examples = 250;
const double Rate = 0.1 / Examples;

var random = new Random(2);
Example[] examples = [.. Enumerable.Range(0, Examples).Select(_ => RandomExample())];

int status = 0;
World.Run(async comm =>
{
    var network = new Network([.. examples.Where((_, index) => index % comm.Size == comm.Rank)]);
    Plan<double>[] plans =
    [
        .. network.Gradients.Select(gradient => comm.PlanAllreduce<double>(gradient.Length, Reduction.Sum)),
    ];
    double[][] sums = [.. network.Gradients.Select(gradient => new double[gradient.Length])];
    var summing = new Task[network.Layers];

    double firstLoss = comm.Allreduce(network.Forward(), Reduction.Sum) / Examples;
    for (int step = 0; step < Steps; step++)
    {
        network.Forward();
        for (int layer = network.Layers - 1; layer >= 0; layer--)
        {
            network.Backward(layer);
            summing[layer] = plans[layer].ExecuteAsync(network.Gradients[layer], sums[layer]);
        }

        for (int layer = network.Layers - 1; layer >= 0; layer--)
        {
            await summing[layer];
            network.Descend(layer, sums[layer], Rate);
        }
    }

    Array.ForEach(plans, plan => plan.Dispose());
    double lastLoss = comm.Allreduce(network.Forward(), Reduction.Sum) / Examples;
    if (comm.Rank == 0)
    {
        double difference = TrainAlone()
            .Weights.SelectMany(layer => layer)
            .Zip(network.Weights.SelectMany(layer => layer), (a, b) => Math.Abs(a - b))
            .Max();
        bool correct = difference < 1e-10 && lastLoss < firstLoss / 10;
        Console.WriteLine(
            $"{Steps} steps, ranks: {comm.Size}, mean squared error: {firstLoss:F4} before, {lastLoss:F4} after"
        );
        Console.WriteLine(
            $"Largest difference from serial training's weights: {difference:E1} ({(correct ? "correct" : "WRONG")})"
        );
        status = correct ? 0 : 1;
    }
});
return status;

Example RandomExample()
{
    double x = (2 * random.NextDouble()) - 1;
    double y = (2 * random.NextDouble()) - 1;
    return new Example(x, y, Math.Sin(2 * x) * Math.Cos(y));
}

// The same descent on all examples with no communication. It may differ only by the order of the sums.
Network TrainAlone()
{
    var network = new Network(examples);
    for (int step = 0; step < Steps; step++)
    {
        network.Forward();
        for (int layer = network.Layers - 1; layer >= 0; layer--)
        {
            network.Backward(layer);
            network.Descend(layer, network.Gradients[layer], Rate);
        }
    }

    return network;
}
