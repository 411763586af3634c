using System.Numerics;
using System.Runtime.InteropServices;
using FftFlat;

namespace FourierFilter.Filtering;

/// <summary>
/// An in-place FFT of real samples of any length, with the signs and scaling of numpy's rfft and irfft.
/// FftFlat takes powers of two; other lengths become a convolution of such a length (Bluestein's algorithm).
/// </summary>
internal sealed class RealFft
{
    private readonly int length;
    private readonly RealFourierTransform? direct;
    private readonly FastFourierTransform? padded;
    private readonly Complex[] chirp = [];
    private readonly Complex[] kernel = [];
    private readonly Complex[] work = [];

    public RealFft(int length)
    {
        this.length = length;
        if (length >= 4 && BitOperations.IsPow2(length))
        {
            direct = new RealFourierTransform(length);
            return;
        }

        int size = checked((int)BitOperations.RoundUpToPowerOf2(2 * (uint)length));
        padded = new FastFourierTransform(size);
        chirp = new Complex[length];
        kernel = new Complex[size];
        work = new Complex[size];
        for (int k = 0; k < length; k++)
        {
            // Reducing the angle in integers keeps long transforms accurate.
            (double sin, double cos) = double.SinCosPi((double)((long)k * k % (2L * length)) / length);
            chirp[k] = new Complex(cos, -sin);
            kernel[k] = kernel[(size - k) % size] = new Complex(cos, sin);
        }

        padded.Forward(kernel);
    }

    /// <summary>The doubles that a line must hold: the samples, or the modes m = 0 to length / 2.</summary>
    public int LineLength => 2 * ((length / 2) + 1);

    public static Span<Complex> AsModes(Span<double> line) => MemoryMarshal.Cast<double, Complex>(line);

    public void Forward(Span<double> line)
    {
        if (direct is not null)
        {
            direct.Forward(line);
            return;
        }

        for (int k = 0; k < length; k++)
        {
            work[k] = line[k];
        }

        TransformWork();
        work.AsSpan(0, LineLength / 2).CopyTo(AsModes(line));
    }

    public void Inverse(Span<double> line)
    {
        Span<Complex> modes = AsModes(line);
        if (direct is not null)
        {
            direct.Inverse(modes);
            return;
        }

        // The inverse transform of a real signal is the forward transform of its conjugated modes.
        for (int m = 0; m < length; m++)
        {
            work[m] = m < modes.Length ? Complex.Conjugate(modes[m]) : modes[length - m];
        }

        TransformWork();
        for (int k = 0; k < length; k++)
        {
            line[k] = work[k].Real / length;
        }
    }

    private static void Multiply(Span<Complex> values, ReadOnlySpan<Complex> factors)
    {
        for (int k = 0; k < factors.Length; k++)
        {
            values[k] *= factors[k];
        }
    }

    private void TransformWork()
    {
        Multiply(work, chirp);
        work.AsSpan(length).Clear();
        padded!.Forward(work);
        Multiply(work, kernel);
        padded.Inverse(work);
        Multiply(work, chirp);
    }
}
