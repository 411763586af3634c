using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.InteropServices;
using System.Text;
using Tutti.Text;

namespace Tutti.Tests.Samples;

/// <summary>A real array in C order, with a plain serial filter and .npy support that share no code with the sample.</summary>
internal sealed record Field(int Phi, int Theta, int Radial, double[] Values)
{
    /// <summary>Random values that float32 holds exactly.</summary>
    public static Field Noise(int phi, int theta, int radial)
    {
        var random = new Random(phi + theta + radial);
        return new Field(
            phi,
            theta,
            radial,
            [.. Enumerable.Range(0, phi * theta * radial).Select(_ => (double)(random.NextSingle() - 0.4f))]
        );
    }

    /// <summary>The definition, term by term: the sum of the projections on every kept wave.</summary>
    public Field Filtered(int[] toroidal, int band, double q0, double q1)
    {
        static int Wrap(int number, int points) => ((number % points) + points) % points;

        double[] result = new double[Values.Length];
        for (int i = 0; i < Radial; i++)
        {
            double s = Radial == 1 ? 0 : i / (Radial - 1.0);
            double q = q0 + ((q1 - q0) * (s * s));
            HashSet<(int N, int M)> kept =
            [
                .. from n in toroidal
                from m in Enumerable.Range(-Theta, (2 * Theta) + 1)
                where Math.Abs(m + Math.Floor((n * q) + 0.5)) <= band
                from sign in new[] { 1, -1 }
                select (Wrap(sign * n, Phi), Wrap(sign * m, Theta)),
            ];
            foreach ((int n, int m) in kept)
            {
                Complex[] wave =
                [
                    .. Enumerable
                        .Range(0, Phi * Theta)
                        .Select(point =>
                            Complex.FromPolarCoordinates(
                                1,
                                Math.Tau
                                    * (
                                        ((double)(n * (point / Theta) % Phi) / Phi)
                                        + ((double)(m * point % Theta) / Theta)
                                    )
                            )
                        ),
                ];
                Complex amplitude = 0;
                for (int point = 0; point < wave.Length; point++)
                {
                    amplitude += Values[(point * Radial) + i] * Complex.Conjugate(wave[point]) / wave.Length;
                }

                for (int point = 0; point < wave.Length; point++)
                {
                    result[(point * Radial) + i] += (amplitude * wave[point]).Real;
                }
            }
        }

        return this with
        {
            Values = result,
        };
    }

    public byte[] ToNpy(string dtype = "<f8", bool fortran = false, byte version = 1, string shape = null)
    {
        string text =
            $"{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': ({shape ?? $"{Phi}, {Theta}, {Radial}"}), }}";
        int lengthBytes = version == 1 ? 2 : 4;
        byte[] header = Encoding.ASCII.GetBytes(text.PadRight(128 - 8 - lengthBytes - 1) + "\n");
        IEnumerable<double> transposed =
            from i in Enumerable.Range(0, Radial)
            from theta in Enumerable.Range(0, Theta)
            from phi in Enumerable.Range(0, Phi)
            select Values[(((phi * Theta) + theta) * Radial) + i];
        IEnumerable<double> ordered = fortran ? transposed : Values;
        IEnumerable<byte> data = ordered
            .Select(value => dtype[2] == '4' ? BitConverter.GetBytes((float)value) : BitConverter.GetBytes(value))
            .SelectMany(bytes => dtype[0] == '>' ? Enumerable.Reverse(bytes) : bytes);
        return
        [
            0x93,
            .. "NUMPY"u8,
            version,
            0,
            .. BitConverter.GetBytes(header.Length)[..lengthBytes],
            .. header,
            .. data,
        ];
    }

    /// <summary>Reads a float64 file, which must have this field's shape.</summary>
    public Field ReadAlike(string path)
    {
        byte[] bytes = File.ReadAllBytes(path);
        int start = 10 + BinaryPrimitives.ReadUInt16LittleEndian(bytes.AsSpan(8));
        Assert.Equal(ToNpy()[..start], bytes[..start]);
        Assert.Equal(start + (Values.Length * sizeof(double)), bytes.Length);
        return this with { Values = MemoryMarshal.Cast<byte, double>(bytes.AsSpan(start)).ToArray() };
    }

    public void AssertMatchedBy(string path)
    {
        double tolerance = 1e-12 * Values.Max(Math.Abs);
        Assert.All(Values.Zip(ReadAlike(path).Values), pair =>
            Assert.InRange(pair.Second - pair.First, -tolerance, tolerance)
        );
    }
}
