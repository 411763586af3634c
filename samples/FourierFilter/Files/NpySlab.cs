using System.Buffers.Binary;
using System.Runtime.InteropServices;
using FourierFilter.Filtering;
using Microsoft.Win32.SafeHandles;

namespace FourierFilter.Files;

/// <summary>Reads and writes one rank's planes of a .npy file, and touches no other part of it.</summary>
internal static class NpySlab
{
    // The values read in one call, which bounds the buffer whatever the grid.
    private const int Chunk = 1 << 16;

    public static void Read(string path, NpyHeader header, Share planes, double[][] slab)
    {
        using SafeFileHandle file = File.OpenHandle(path);
        Grid grid = header.Grid;
        byte[] buffer = new byte[Chunk * header.ItemBytes];

        void ReadValues(long first, Span<double> values)
        {
            for (int done = 0; done < values.Length; done += Chunk)
            {
                int count = Math.Min(Chunk, values.Length - done);
                Span<byte> bytes = buffer.AsSpan(0, count * header.ItemBytes);
                ReadExactly(file, bytes, header.DataOffset + ((first + done) * header.ItemBytes));
                Decode(header, bytes, values.Slice(done, count));
            }
        }

        if (header.FortranOrder)
        {
            // Phi runs fastest in the file, so the slab is one short run for each point of the plane.
            double[] run = new double[planes.Count];
            for (long point = 0; point < grid.PlanePoints; point++)
            {
                ReadValues((point * grid.Phi) + planes.First, run);
                (long radial, long theta) = Math.DivRem(point, grid.Theta);
                for (int i = 0; i < run.Length; i++)
                {
                    slab[i][(theta * grid.Radial) + radial] = run[i];
                }
            }
        }
        else
        {
            for (int i = 0; i < planes.Count; i++)
            {
                ReadValues((planes.First + i) * grid.PlanePoints, slab[i]);
            }
        }

        RequireFinite(grid, planes, slab);
    }

    /// <summary>Writes into a file that exists, while other ranks write their parts. The first plane brings the header.</summary>
    public static void Write(string path, Grid grid, Share planes, double[][] slab)
    {
        using SafeFileHandle file = File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        byte[] header = NpyHeader.For(grid);
        for (int phi = planes.First; phi < planes.End; phi++)
        {
            if (phi == 0)
            {
                RandomAccess.Write(file, header, 0);
            }

            double[] plane = slab[phi - planes.First];
            for (int done = 0; done < plane.Length; done += Chunk)
            {
                ReadOnlySpan<double> values = plane.AsSpan(done, Math.Min(Chunk, plane.Length - done));
                RandomAccess.Write(
                    file,
                    MemoryMarshal.AsBytes(values),
                    header.Length + (((phi * grid.PlanePoints) + done) * sizeof(double))
                );
            }
        }
    }

    private static void ReadExactly(SafeFileHandle file, Span<byte> bytes, long offset)
    {
        for (int done = 0, read; done < bytes.Length; done += read)
        {
            read = RandomAccess.Read(file, bytes[done..], offset + done);
            if (read == 0)
            {
                throw new InvalidDataException("it was truncated while being read.");
            }
        }
    }

    private static void Decode(NpyHeader header, ReadOnlySpan<byte> bytes, Span<double> values)
    {
        for (int i = 0; i < values.Length; i++)
        {
            ReadOnlySpan<byte> item = bytes[(i * header.ItemBytes)..];
            values[i] = (header.ItemBytes, header.BigEndian) switch
            {
                (sizeof(double), false) => BinaryPrimitives.ReadDoubleLittleEndian(item),
                (sizeof(double), true) => BinaryPrimitives.ReadDoubleBigEndian(item),
                (_, false) => BinaryPrimitives.ReadSingleLittleEndian(item),
                (_, true) => BinaryPrimitives.ReadSingleBigEndian(item),
            };
        }
    }

    private static void RequireFinite(Grid grid, Share planes, double[][] slab)
    {
        for (int i = 0; i < planes.Count; i++)
        {
            int point = Array.FindIndex(slab[i], value => !double.IsFinite(value));
            if (point >= 0)
            {
                throw new InvalidDataException(
                    $"element [{planes.First + i}, {point / grid.Radial}, {point % grid.Radial}] is {slab[i][point]}, "
                        + "which the transform would spread over its whole surface. All values must be finite."
                );
            }
        }
    }
}
