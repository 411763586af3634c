using System.CommandLine;
using Tutti.Cli.Frame;
using Tutti.Text;

namespace Tutti.Cli.Plans;

/// <summary>
/// <c>--memory-limit</c>. What a plan takes depends on the collective as much as on the layout, so no limit on ranks
/// alone would hold. The garbage collector enforces this one.
/// </summary>
internal sealed class MemoryLimitFlag(Command command, long defaultBytes)
{
    private const long LeastBytes = 64 << 20;

    /// <summary>The least that planning takes, which is enough to refuse hopeless layouts at once.</summary>
    private const long BytesPerNode = 128;

    private readonly Option<long?> limit = command.AddFlag<long?>(
        "--memory-limit",
        "SIZE",
        $"The most memory to work with. Default: {ByteSize.Format(defaultBytes)}, or what is free if that is less.",
        text =>
            ByteSize.Parse(text) is >= LeastBytes and long bytes
                ? bytes
                : throw new FormatException($"Expected at least {ByteSize.Format(LeastBytes)}.")
    );

    /// <summary>The collector's limit is for the whole process, so it is set only where the process is the command's own.</summary>
    public static bool OwnsProcess { get; set; }

    /// <summary>Does some work on a layout of so many nodes, or refuses it.</summary>
    public T Within<T>(ParseResult line, int nodes, Func<T> work)
    {
        long bytes = line.GetValue(limit) ?? Math.Min(defaultBytes, FreeMemory.Bytes());
        var refusal = new UsageException(
            $"This needs more than {FreeMemory.Show(bytes)} of memory, which is the limit. Use a smaller layout or fewer sizes, or raise --memory-limit."
        );
        if (nodes * BytesPerNode > bytes || (OwnsProcess && !TryLimitHeap(bytes)))
        {
            throw refusal;
        }

        try
        {
            return work();
        }
        catch (OutOfMemoryException)
        {
            throw refusal;
        }
    }

    private static bool TryLimitHeap(long bytes)
    {
        AppContext.SetData("GCHeapHardLimit", (ulong)bytes);
        try
        {
            GC.RefreshMemoryLimit();
            return true;
        }
        catch (InvalidOperationException)
        {
            // The heap is larger than the limit already.
            return false;
        }
    }
}
