namespace Tutti.Engines;

/// <summary>
/// A shared mapping of a file that grows in place. Reserving addresses would count against <c>ulimit -v</c>, so it
/// starts in the empty middle of the address space, far from where the kernel puts anything by itself.
/// </summary>
internal sealed unsafe class GrowingMapping
{
    /// <summary>It grows by multiples of this, so that growing is rare.</summary>
    public const long StepBytes = 16 << 20;

    private const int Places = 1024;

    /// <summary>An address of the kind that the kernel chooses.</summary>
    private static long usualAddress;

    private readonly int file;
    private readonly Lock gate = new();
    private long bytes = StepBytes;

    private GrowingMapping(int file, byte* start)
    {
        this.file = file;
        Start = start;
    }

    public byte* Start { get; }

    public long Bytes => Volatile.Read(ref bytes);

    /// <summary>Null if there is no address space for the first step.</summary>
    public static GrowingMapping? TryCreate(int file)
    {
        byte* anywhere = Posix.MapShared(null, StepBytes, file, 0);
        if (anywhere is null)
        {
            return null;
        }

        Interlocked.CompareExchange(ref usualAddress, (long)anywhere, 0);
        long quarter = usualAddress / 4;

        // Each pass tries the places halfway between those of the passes before, so that few mappings lie far apart.
        for (int stride = Places / 2; stride > 0; stride /= 2)
        {
            for (int place = stride; place < Places; place += 2 * stride)
            {
                byte* wanted = (byte*)((quarter + (quarter / Places * place)) & -StepBytes);
                if (TryMapAt(wanted, StepBytes, file, 0))
                {
                    _ = Posix.Unmap(anywhere, StepBytes);
                    return new GrowingMapping(file, wanted);
                }
            }
        }

        return new GrowingMapping(file, anywhere);
    }

    /// <summary>Says whether the file is now mapped up to <paramref name="end"/>.</summary>
    public bool TryGrow(long end)
    {
        lock (gate)
        {
            long wanted = (end + StepBytes - 1) & -StepBytes;
            if (wanted > bytes && TryMapAt(Start + bytes, wanted - bytes, file, bytes))
            {
                Volatile.Write(ref bytes, wanted);
            }

            return end <= bytes;
        }
    }

    private static bool TryMapAt(byte* wanted, long bytes, int file, long offset)
    {
        byte* given = Posix.MapShared(wanted, bytes, file, offset);
        if (given is not null && given != wanted)
        {
            _ = Posix.Unmap(given, bytes);
        }

        return given == wanted;
    }
}
