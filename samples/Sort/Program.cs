using System.Globalization;
using Sort;
using Tutti;

// Sorts a file of little-endian 64-bit integers, of which each rank holds only its share.
const string Usage = """
    Usage: Sort INPUT OUTPUT   sorts a file of 64-bit integers, which all ranks must be able to reach
           Sort [COUNT]        sorts COUNT random numbers (default: 4,000,000), and compares with a serial sort
    """;

try
{
    switch (args)
    {
        case [string input, string output]:
            World.Run(comm => SortFile(comm, input, output));
            return 0;
        case []:
            return World.Run(comm => SortRandomFile(comm, 4_000_000));
        case [string text] when int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int count):
            return World.Run(comm => SortRandomFile(comm, count));
        default:
            Console.Error.WriteLine(Usage);
            return 2;
    }
}
catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or InvalidDataException)
{
    Console.Error.WriteLine(failure.Message);
    return 1;
}

static void SortFile(Communicator comm, string input, string output)
{
    long[] sorted = SampleSort.Sort(comm, NumberFile.ReadShare(input, comm.Rank, comm.Size));
    long[] lengths = comm.Allgather(sorted.LongLength);
    if (comm.Rank == 0)
    {
        NumberFile.Create(output, lengths.Sum());
        Console.WriteLine($"{lengths.Sum()} numbers, ranks: {comm.Size}, largest share: {lengths.Max()}");
    }

    comm.Barrier();
    NumberFile.Write(output, lengths[..comm.Rank].Sum(), sorted);
    comm.Barrier();
}

static int SortRandomFile(Communicator comm, int count)
{
    // The current directory is the one that the ranks of a cluster job are likeliest to share.
    string name = comm.BroadcastObject($"sort-{Guid.NewGuid():N}", root: 0);
    string input = $"{name}.in";
    string output = $"{name}.out";
    if (comm.Rank != 0)
    {
        comm.Barrier();
        SortFile(comm, input, output);
        return 0;
    }

    try
    {
        // A third of the numbers are equal, which is the hard case for balancing the shares.
        var random = new Random(1);
        long[] numbers = new long[count];
        for (int index = 0; index < count; index++)
        {
            numbers[index] = random.Next(3) == 0 ? 42 : random.NextInt64(long.MinValue, long.MaxValue);
        }

        NumberFile.Create(input, count);
        NumberFile.Write(input, 0, numbers);
        comm.Barrier();
        SortFile(comm, input, output);

        Array.Sort(numbers);
        bool correct = numbers.SequenceEqual(NumberFile.ReadShare(output, 0, 1));
        Console.WriteLine($"Compared with a serial sort ({(correct ? "correct" : "WRONG")})");
        return correct ? 0 : 1;
    }
    finally
    {
        File.Delete(input);
        File.Delete(output);
    }
}
