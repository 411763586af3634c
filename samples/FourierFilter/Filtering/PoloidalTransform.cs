using System.Numerics;

namespace FourierFilter.Filtering;

/// <summary>The FFT in theta, between one plane and the poloidal coefficient that each kept mode needs from it.</summary>
internal sealed class PoloidalTransform
{
    // Theta is the strided direction. Moving several radial neighbours together uses whole cache lines.
    private const int Tile = 16;

    private readonly KeptModes kept;
    private readonly Grid grid;
    private readonly RealFft fft;
    private readonly double[][] lines;

    public PoloidalTransform(KeptModes kept)
    {
        this.kept = kept;
        grid = kept.Grid;
        fft = new RealFft(grid.Theta);
        lines = [.. Enumerable.Range(0, Math.Min(Tile, grid.Radial)).Select(_ => new double[fft.LineLength])];
    }

    public void Forward(ReadOnlySpan<double> plane, Span<Complex> coefficients)
    {
        for (int first = 0; first < grid.Radial; first += Tile)
        {
            int width = Math.Min(Tile, grid.Radial - first);
            for (int theta = 0; theta < grid.Theta; theta++)
            {
                ReadOnlySpan<double> row = plane.Slice((theta * grid.Radial) + first, width);
                for (int i = 0; i < row.Length; i++)
                {
                    lines[i][theta] = row[i];
                }
            }

            for (int i = 0; i < width; i++)
            {
                fft.Forward(lines[i]);
                Pick(first + i, RealFft.AsModes(lines[i]), coefficients);
            }
        }
    }

    public void Backward(ReadOnlySpan<Complex> coefficients, Span<double> plane)
    {
        for (int first = 0; first < grid.Radial; first += Tile)
        {
            int width = Math.Min(Tile, grid.Radial - first);
            for (int i = 0; i < width; i++)
            {
                Place(first + i, coefficients, RealFft.AsModes(lines[i]));
                fft.Inverse(lines[i]);
            }

            for (int theta = 0; theta < grid.Theta; theta++)
            {
                Span<double> row = plane.Slice((theta * grid.Radial) + first, width);
                for (int i = 0; i < row.Length; i++)
                {
                    row[i] = lines[i][theta];
                }
            }
        }
    }

    // A real FFT holds m >= 0 only; negative m are their conjugates.
    private void Pick(int radial, ReadOnlySpan<Complex> line, Span<Complex> coefficients)
    {
        for (int block = 0; block < kept.Toroidal.Count; block++)
        {
            Share run = kept.At(block, radial);
            for (int k = run.First; k < run.End; k++)
            {
                int m = kept.All[k].M;
                coefficients[k] = (m >= 0 ? line[m] : Complex.Conjugate(line[-m])) / grid.Theta;
            }
        }
    }

    private void Place(int radial, ReadOnlySpan<Complex> coefficients, Span<Complex> line)
    {
        line.Clear();
        for (int block = 0; block < kept.Toroidal.Count; block++)
        {
            Share run = kept.At(block, radial);
            for (int k = run.First; k < run.End; k++)
            {
                Mode mode = kept.All[k];
                Complex value = coefficients[k] * grid.Theta;
                if (mode.M == 0 || 2 * mode.M == grid.Theta)
                {
                    // The mode and its conjugate fall on the same m, and the FFT will not supply the second.
                    line[mode.M] += kept.Multiplicity(mode) * value.Real;
                }
                else
                {
                    line[Math.Abs(mode.M)] += mode.M > 0 ? value : Complex.Conjugate(value);
                }
            }
        }
    }
}
