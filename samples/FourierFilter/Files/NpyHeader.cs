using System.Buffers.Binary;
using System.Text;
using System.Text.RegularExpressions;
using FourierFilter.Filtering;

namespace FourierFilter.Files;

/// <summary>The header of a NumPy .npy file (format 1.0 to 3.0) that holds a real array of three dimensions.</summary>
internal sealed partial record NpyHeader(Grid Grid, int ItemBytes, bool BigEndian, bool FortranOrder, long DataOffset)
{
    private const int LongestHeader = 1 << 20;

    private static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    /// <summary>Reads the header, and checks that the file holds all the data that it promises.</summary>
    public static NpyHeader Read(string path)
    {
        if (!File.Exists(path))
        {
            throw new IOException(Directory.Exists(path) ? "it is a directory." : "there is no such file.");
        }

        using FileStream file = File.OpenRead(path);
        if (!file.CanSeek)
        {
            throw new IOException("it is a pipe. Each rank reads its own slab, which takes a regular file.");
        }

        string text = ReadText(file);
        Match type = TypeField().Match(text);
        Match order = OrderField().Match(text);
        Match shape = ShapeField().Match(text);
        if (!type.Success || !order.Success || !shape.Success)
        {
            throw new InvalidDataException("its header is damaged: it must give 'descr', 'fortran_order' and 'shape'.");
        }

        string dtype = type.Groups["name"].Value;
        int itemBytes = dtype.TrimStart('<', '>', '=', '|') switch
        {
            "f8" => sizeof(double),
            "f4" => sizeof(float),
            _ => throw new InvalidDataException(
                $"its dtype is {Describe(dtype)}, and the filter takes real float64 or float32 values."
            ),
        };
        bool bigEndian = dtype[0] == '>' || (dtype[0] != '<' && !BitConverter.IsLittleEndian);
        Grid grid = ParseShape(shape.Groups[1].Value);
        Int128 needed = (Int128)grid.Phi * grid.PlanePoints * itemBytes;
        long present = file.Length - file.Position;
        return present >= needed
            ? new NpyHeader(grid, itemBytes, bigEndian, order.Groups[1].Value == "True", file.Position)
            : throw new InvalidDataException(
                $"it is truncated: a {grid} array needs {needed} bytes of data, and it has {present}."
            );
    }

    /// <summary>The header of a float64 array in C order and this machine's byte order.</summary>
    public static byte[] For(Grid grid)
    {
        // The format wants the data to start at a multiple of 64; any three dimensions fit in this.
        const int Size = 128;
        const int Preamble = 10;
        char order = BitConverter.IsLittleEndian ? '<' : '>';
        string text =
            $"{{'descr': '{order}f8', 'fortran_order': False, 'shape': ({grid.Phi}, {grid.Theta}, {grid.Radial}), }}";
        return
        [
            .. Magic,
            1,
            0,
            Size - Preamble,
            0,
            .. Encoding.ASCII.GetBytes(text.PadRight(Size - Preamble - 1) + '\n'),
        ];
    }

    private static string ReadText(FileStream file)
    {
        Span<byte> start = stackalloc byte[Magic.Length];
        start = start[..file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false)];
        if (start.IsEmpty || !Magic.StartsWith(start))
        {
            throw new InvalidDataException(
                start switch
                {
                    [] => "it is empty.",
                    [(byte)'P', (byte)'K', ..] =>
                        "it is a zip (.npz) archive, not a .npy file. Save one array with numpy.save.",
                    [0x1f, 0x8b, ..] => "it is compressed with gzip. Unpack it first.",
                    _ => "it is not a NumPy .npy file. Save the array with numpy.save.",
                }
            );
        }

        byte[] Next(long count)
        {
            byte[] bytes =
                count <= LongestHeader
                    ? new byte[count]
                    : throw new InvalidDataException($"its header is damaged: it claims {count} bytes.");
            return file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false) == bytes.Length
                ? bytes
                : throw new InvalidDataException("it is truncated inside its header.");
        }

        byte[] version = Next(2);
        long length = version[0] switch
        {
            1 => BinaryPrimitives.ReadUInt16LittleEndian(Next(2)),
            2 or 3 => BinaryPrimitives.ReadUInt32LittleEndian(Next(4)),
            _ => throw new InvalidDataException(
                $"it has .npy format version {version[0]}.{version[1]}, and only 1.0 to 3.0 are known."
            ),
        };
        string text = Encoding.UTF8.GetString(Next(length));

        // A transfer in text mode inserts bytes, and would shift every value.
        return text.EndsWith('\n')
            ? text
            : throw new InvalidDataException("its header is damaged: it does not end where its length says.");
    }

    private static Grid ParseShape(string shape)
    {
        string[] sizes = shape.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
        if (sizes.Length != 3)
        {
            throw new InvalidDataException(
                $"its shape is ({shape}), and the filter takes three dimensions: (nphi, ntheta, nr)."
            );
        }

        // Python 2 wrote long integers with an L.
        int Size(int axis) =>
            int.TryParse(sizes[axis].TrimEnd('L'), out int size) && size > 0
                ? size
                : throw new InvalidDataException(
                    $"its shape is ({shape}), and each dimension must be from 1 to {int.MaxValue}."
                );
        return new Grid(Size(0), Size(1), Size(2));
    }

    private static string Describe(string dtype)
    {
        string code = dtype.TrimStart('<', '>', '=', '|');
        string? kind = code.FirstOrDefault() switch
        {
            'i' => "int",
            'u' => "uint",
            'f' => "float",
            'c' => "complex",
            _ => null,
        };
        return code switch
        {
            "" => "structured",
            "b1" => $"bool ('{dtype}')",
            "O" => $"object ('{dtype}')",
            _ when kind is not null && int.TryParse(code[1..], out int bytes) => $"{kind}{8 * bytes} ('{dtype}')",
            _ => $"'{dtype}'",
        };
    }

    [GeneratedRegex("""['"]descr['"]\s*:\s*(['"](?<name>[^'"]+)['"]|\[)""")]
    private static partial Regex TypeField();

    [GeneratedRegex("""['"]fortran_order['"]\s*:\s*(True|False)""")]
    private static partial Regex OrderField();

    [GeneratedRegex("""['"]shape['"]\s*:\s*\(([^)]*)\)""")]
    private static partial Regex ShapeField();
}
