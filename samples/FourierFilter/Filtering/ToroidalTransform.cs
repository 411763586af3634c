using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace FourierFilter.Filtering;

/// <summary>
/// The sparse DFT matrix in phi: only the rows of the kept toroidal numbers, applied one column (plane) at a time.
/// An entry cos + i sin multiplies a whole block x, and is applied as cos x + sin (i x). Both factors are then real,
/// so the loops over planes are plain SIMD multiply-adds.
/// </summary>
internal sealed class ToroidalTransform(KeptModes kept)
{
    private readonly Complex[] cosinePart = new Complex[kept.All.Length];
    private readonly Complex[] sinePart = new Complex[kept.All.Length];

    public void BeginForward()
    {
        Array.Clear(cosinePart);
        Array.Clear(sinePart);
    }

    public void AddPlane(int phi, Complex[] coefficients)
    {
        for (int block = 0; block < kept.Toroidal.Count; block++)
        {
            (double sin, double cos) = Entry(block, phi);
            Span<double> source = Block(coefficients, block);
            Span<double> cosines = Block(cosinePart, block);
            Span<double> sines = Block(sinePart, block);
            TensorPrimitives.MultiplyAdd(source, cos, cosines, cosines);
            TensorPrimitives.MultiplyAdd(source, sin, sines, sines);
        }
    }

    /// <summary>Gives what the added planes contribute to the spectrum.</summary>
    public void EndForward(Span<Complex> spectrum)
    {
        for (int k = 0; k < spectrum.Length; k++)
        {
            spectrum[k] = (cosinePart[k] - (Complex.ImaginaryOne * sinePart[k])) / kept.Grid.Phi;
        }
    }

    public void BeginBackward(ReadOnlySpan<Complex> spectrum)
    {
        for (int k = 0; k < spectrum.Length; k++)
        {
            cosinePart[k] = spectrum[k];
            sinePart[k] = Complex.ImaginaryOne * spectrum[k];
        }
    }

    public void GetPlane(int phi, Complex[] coefficients)
    {
        for (int block = 0; block < kept.Toroidal.Count; block++)
        {
            (double sin, double cos) = Entry(block, phi);
            Span<double> target = Block(coefficients, block);
            TensorPrimitives.Multiply(Block(cosinePart, block), cos, target);
            TensorPrimitives.MultiplyAdd(Block(sinePart, block), sin, target, target);
        }
    }

    private (double Sin, double Cos) Entry(int block, int phi) =>
        double.SinCosPi(2.0 * ((long)kept.Toroidal[block] * phi % kept.Grid.Phi) / kept.Grid.Phi);

    private Span<double> Block(Complex[] values, int block)
    {
        Share run = kept.InBlocks(new Share(block, 1));
        return MemoryMarshal.Cast<Complex, double>(values.AsSpan(run.First, run.Count));
    }
}
