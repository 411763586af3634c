using System.Runtime.InteropServices;

namespace Sort;

/// <summary>A file of 64-bit integers, of which several ranks read or write different parts at once.</summary>
internal static class NumberFile
{
    /// <summary>A span of bytes holds less than 2 GiB, so longer arrays go in parts.</summary>
    private const int PartLength = 1 << 24;

    public static long[] ReadShare(string path, int rank, int ranks)
    {
        using FileStream file = Open(path, FileAccess.Read);
        if (file.Length % sizeof(long) != 0)
        {
            throw new InvalidDataException($"{path} has {file.Length} bytes. Expected a multiple of {sizeof(long)}.");
        }

        long count = file.Length / sizeof(long);
        if (count / ranks >= Array.MaxLength)
        {
            throw new InvalidDataException($"{path} has {count} numbers, too many for {ranks} ranks. Use more.");
        }

        long first = count * rank / ranks;
        long[] numbers = new long[(count * (rank + 1) / ranks) - first];
        file.Position = first * sizeof(long);
        foreach (Memory<long> part in Parts(numbers))
        {
            file.ReadExactly(MemoryMarshal.AsBytes(part.Span));
        }

        return numbers;
    }

    public static void Create(string path, long count)
    {
        using FileStream file = File.Create(path);
        file.SetLength(count * sizeof(long));
    }

    public static void Write(string path, long first, long[] numbers)
    {
        using FileStream file = Open(path, FileAccess.Write);
        file.Position = first * sizeof(long);
        foreach (Memory<long> part in Parts(numbers))
        {
            file.Write(MemoryMarshal.AsBytes(part.Span));
        }
    }

    private static FileStream Open(string path, FileAccess access) =>
        new(path, FileMode.Open, access, FileShare.ReadWrite);

    private static IEnumerable<Memory<long>> Parts(Memory<long> numbers)
    {
        while (!numbers.IsEmpty)
        {
            int length = Math.Min(numbers.Length, PartLength);
            yield return numbers[..length];
            numbers = numbers[length..];
        }
    }
}
