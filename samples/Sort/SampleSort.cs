using Tutti;

namespace Sort;

/// <summary>Sorting by regular sampling: samples of every rank's numbers choose the splitters, and one exchange moves the data.</summary>
internal static class SampleSort
{
    private const int SamplesForEachRank = 16;

    /// <summary>Returns this rank's part of the sorted whole. It sorts <paramref name="own"/> on the way.</summary>
    public static long[] Sort(Communicator comm, long[] own)
    {
        Array.Sort(own);

        // A number's rank and index break ties, so that many equal numbers are spread over the ranks too.
        Key KeyAt(int index) => new(own[index], comm.Rank, index);
        int taken = Math.Min(own.Length, SamplesForEachRank * comm.Size);
        Key[] ownSamples =
        [
            .. Enumerable.Range(0, taken).Select(each => KeyAt((int)((long)each * own.Length / taken))),
        ];
        Key[] samples = comm.Allgatherv(ownSamples);
        Array.Sort(samples);

        int[] counts = new int[comm.Size];
        int owner = 0;
        for (int index = 0; index < own.Length; index++)
        {
            while (owner + 1 < comm.Size && KeyAt(index).CompareTo(FirstOf(owner + 1)) >= 0)
            {
                owner++;
            }

            counts[owner]++;
        }

        long[] received = comm.Exchange<long>(own, counts, out _);
        Array.Sort(received);
        return received;

        Key FirstOf(int rank) => samples[(long)rank * samples.Length / comm.Size];
    }

    private readonly record struct Key(long Number, int Rank, int Index) : IComparable<Key>
    {
        public int CompareTo(Key other) => (Number, Rank, Index).CompareTo((other.Number, other.Rank, other.Index));
    }
}
