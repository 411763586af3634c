using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Tutti;

// Solves Poisson's equation on the unit square by conjugate gradients. Each rank holds a strip of rows.
// An iteration takes one halo exchange and two dot products. Those are exact, so the solution has the same bits on any
// number of ranks.
return World.Run(comm =>
{
    int n = Math.Max(96, comm.Size);
    int firstRow = n * comm.Rank / comm.Size;
    int rows = (n * (comm.Rank + 1) / comm.Size) - firstRow;
    double h = 1.0 / (n + 1);

    double[] Sample(Func<double, double, double> function) =>
        [.. Enumerable.Range(0, rows * n).Select(i => function(((i % n) + 1) * h, (firstRow + (i / n) + 1) * h))];

    // The five-point stencil is exact for cubics, so the solver must find this very function.
    double[] exact = Sample((x, y) => x * (1 - (x * x)) * y * (1 - y));
    double[] residual = Sample((x, y) => (6 * x * y * (1 - y)) + (2 * x * (1 - (x * x))));
    double[] solution = new double[rows * n];
    double[] product = new double[rows * n];

    // The search direction has a halo row on each side. At the edge of the square it stays zero.
    double[] padded = new double[(rows + 2) * n];
    Span<double> direction = padded.AsSpan(n, rows * n);
    residual.CopyTo(direction);

    double squares = comm.ExactDot(residual, residual);
    double target = 1e-24 * squares;
    int iterations = 0;
    for (; squares > target && iterations < 10 * n; iterations++)
    {
        ExchangeHalos(comm, padded, n);
        ApplyLaplacian(padded, product, n, h);
        double step = squares / comm.ExactDot(direction, product);
        TensorPrimitives.MultiplyAdd(direction, step, solution, solution);
        TensorPrimitives.MultiplyAdd(product, -step, residual, residual);

        // Every rank gets the same bits, so all leave the loop in the same iteration.
        double previous = squares;
        squares = comm.ExactDot(residual, residual);
        TensorPrimitives.MultiplyAdd(direction, squares / previous, residual, direction);
    }

    double error = comm.Allreduce(solution.Zip(exact, (a, b) => Math.Abs(a - b)).Max(), Reduction.Max);
    bool correct = squares <= target && error < 1e-10;
    double[] whole = comm.Gatherv(solution, root: 0);
    if (comm.Rank == 0)
    {
        Console.WriteLine($"{n} x {n} points, ranks: {comm.Size}, iterations: {iterations}");
        Console.WriteLine(
            $"Largest difference from the exact solution: {error:E1} ({(correct ? "correct" : "WRONG")})"
        );
        byte[] hash = SHA256.HashData(MemoryMarshal.AsBytes(whole.AsSpan()));
        Console.WriteLine($"SHA-256 of the solution: {Convert.ToHexStringLower(hash)}");
    }

    return correct ? 0 : 1;
});

static void ExchangeHalos(Communicator comm, Span<double> padded, int n)
{
    int below = comm.Rank > 0 ? comm.Rank - 1 : Communicator.NoRank;
    int above = comm.Rank < comm.Size - 1 ? comm.Rank + 1 : Communicator.NoRank;
    comm.SendReceive(padded[^(2 * n)..^n], above, padded[..n], below);
    comm.SendReceive(padded[n..(2 * n)], below, padded[^n..], above);
}

// The negative Laplacian, which is positive definite, with zero on the boundary.
static void ApplyLaplacian(ReadOnlySpan<double> padded, Span<double> result, int n, double h)
{
    for (int i = 0; i < result.Length; i++)
    {
        int centre = i + n;
        int column = i % n;
        double left = column > 0 ? padded[centre - 1] : 0;
        double right = column < n - 1 ? padded[centre + 1] : 0;
        result[i] = ((4 * padded[centre]) - left - right - padded[centre - n] - padded[centre + n]) / (h * h);
    }
}
