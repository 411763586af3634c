using System.Numerics;
using FourierFilter.Filtering;

namespace FourierFilter;

/// <summary>The field used when there is no input: a wave that follows the field lines, buried in particle noise.</summary>
internal static class ExampleField
{
    private const double NoiseAmplitude = 3;

    public static void Fill(Grid grid, Band band, Share planes, double[][] slab)
    {
        int n = band.Toroidal.MaxBy(Math.Abs);
        Complex[] wave = PoloidalShape(grid, band, n);
        for (int phi = planes.First; phi < planes.End; phi++)
        {
            // Seeding by plane gives the same field however the grid is split.
            var noise = new Random(HashPlane(phi));
            Complex turn = Complex.FromPolarCoordinates(1, Math.Tau * n * phi / grid.Phi);
            double[] plane = slab[phi - planes.First];
            for (int point = 0; point < plane.Length; point++)
            {
                plane[point] = (wave[point] * turn).Real + (NoiseAmplitude * ((2 * noise.NextDouble()) - 1));
            }
        }
    }

    // Consecutive seeds would give Random correlated streams.
    private static int HashPlane(int phi) => (int)(BitOperations.Crc32C(0x9E3779B9, (uint)phi) >> 1);

    // A ballooning mode: each poloidal harmonic peaks at the radius where m = -n q.
    private static Complex[] PoloidalShape(Grid grid, Band band, int n)
    {
        var wave = new Complex[grid.PlanePoints];
        for (int radial = 0; radial < grid.Radial; radial++)
        {
            double s = (radial + 0.5) / grid.Radial;
            double resonant = -n * band.SafetyFactor(grid, radial);
            for (double m = Math.Round(resonant) - 2; m <= Math.Round(resonant) + 2; m++)
            {
                double amplitude = Math.Exp(-Math.Pow((s - 0.6) / 0.25, 2) - Math.Pow(m - resonant, 2));
                for (int theta = 0; theta < grid.Theta; theta++)
                {
                    wave[(theta * grid.Radial) + radial] += Complex.FromPolarCoordinates(
                        amplitude,
                        Math.Tau * m * theta / grid.Theta
                    );
                }
            }
        }

        return wave;
    }
}
