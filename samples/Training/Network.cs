using System.Numerics.Tensors;

namespace Training;

/// <summary>A small dense network with tanh between its layers, and one rank's examples. It knows nothing of communication.</summary>
internal sealed class Network
{
    private static readonly int[] Widths = [2, 24, 24, 1];

    private readonly double[] targets;

    // Indexed [layer][example][neuron]: what enters the layer, and the loss's derivative by it before the tanh.
    private readonly double[][][] values;
    private readonly double[][][] errors;

    public Network(IReadOnlyList<Example> examples)
    {
        // One seed gives every rank the same initial weights.
        var random = new Random(1);
        Weights = [.. Widths.Zip(Widths[1..], (inputs, outputs) => InitialWeights(random, inputs, outputs))];
        Gradients = [.. Weights.Select(layer => new double[layer.Length])];

        double[][][] PerNeuron() => [.. Widths.Select(width => examples.Select(_ => new double[width]).ToArray())];
        values = PerNeuron();
        errors = PerNeuron();
        values[0] = [.. examples.Select(example => new[] { example.X, example.Y })];
        targets = [.. examples.Select(example => example.Target)];
    }

    /// <summary>For each layer, a row for each neuron: its weights, and then its bias.</summary>
    public double[][] Weights { get; }

    /// <summary>The loss's derivative by each weight, summed over the examples.</summary>
    public double[][] Gradients { get; }

    public int Layers => Weights.Length;

    /// <summary>Predicts every example, and returns the sum of squared errors.</summary>
    public double Forward()
    {
        double loss = 0;
        for (int example = 0; example < targets.Length; example++)
        {
            for (int layer = 0; layer < Layers; layer++)
            {
                double[] input = values[layer][example];
                double[] output = values[layer + 1][example];
                for (int neuron = 0; neuron < output.Length; neuron++)
                {
                    Span<double> row = Row(Weights, layer, neuron);
                    output[neuron] = TensorPrimitives.Dot<double>(row[..^1], input) + row[^1];
                }

                if (layer < Layers - 1)
                {
                    TensorPrimitives.Tanh<double>(output, output);
                }
            }

            double miss = values[Layers][example][0] - targets[example];
            errors[Layers][example][0] = 2 * miss;
            loss += miss * miss;
        }

        return loss;
    }

    /// <summary>Computes one layer's gradient. Call it after <see cref="Forward"/>, from the last layer to the first.</summary>
    public void Backward(int layer)
    {
        Array.Clear(Gradients[layer]);
        for (int example = 0; example < targets.Length; example++)
        {
            double[] input = values[layer][example];
            double[] inputError = errors[layer][example];
            double[] outputError = errors[layer + 1][example];
            Array.Clear(inputError);
            for (int neuron = 0; neuron < outputError.Length; neuron++)
            {
                Span<double> gradient = Row(Gradients, layer, neuron);
                TensorPrimitives.MultiplyAdd<double>(input, outputError[neuron], gradient[..^1], gradient[..^1]);
                gradient[^1] += outputError[neuron];
                TensorPrimitives.MultiplyAdd<double>(
                    Row(Weights, layer, neuron)[..^1],
                    outputError[neuron],
                    inputError,
                    inputError
                );
            }

            for (int i = 0; i < input.Length; i++)
            {
                inputError[i] *= 1 - (input[i] * input[i]);
            }
        }
    }

    public void Descend(int layer, ReadOnlySpan<double> gradient, double rate) =>
        TensorPrimitives.MultiplyAdd(gradient, -rate, Weights[layer], Weights[layer]);

    /// <summary>Uniform with a variance of 1 / inputs, which keeps a neuron's sum in the steep part of tanh.</summary>
    private static double[] InitialWeights(Random random, int inputs, int outputs)
    {
        double limit = Math.Sqrt(3.0 / inputs);
        return [.. Enumerable.Range(0, outputs * (inputs + 1)).Select(_ => ((2 * random.NextDouble()) - 1) * limit)];
    }

    private static Span<double> Row(double[][] matrices, int layer, int neuron) =>
        matrices[layer].AsSpan(neuron * (Widths[layer] + 1), Widths[layer] + 1);
}

internal readonly record struct Example(double X, double Y, double Target);
