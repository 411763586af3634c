using System.Globalization;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using System.Text;

namespace Tutti.Model;

/// <summary>The kind of machine that a profile fits. The host name is no part of it, since all nodes of a cluster share one profile.</summary>
/// <param name="Processor">The model name.</param>
/// <param name="Architecture">Such as x64 or arm64.</param>
/// <param name="Cores">The host's logical processors, however few of them a launcher binds this process to.</param>
internal sealed record Machine(string Processor, string Architecture, int Cores)
{
    public static Machine Current =>
        field ??= new(ProcessorName(), RuntimeInformation.OSArchitecture.ToString().ToLowerInvariant(), CountCores());

    /// <summary>The same for all processes under one running kernel, whatever their containers or host names.</summary>
    public static Guid Kernel =>
        Guid.TryParse(SystemFile("/proc/sys/kernel/random/boot_id"), out Guid id) ? id : Guid.NewGuid();

    /// <summary>Whether there is a device for remote memory access: InfiniBand, RoCE, Omni-Path, EFA, Slingshot, Aries or BXI.</summary>
    public static bool HasFastNetwork =>
        Array.Exists(["infiniband", "cxi", "gni", "bxi"], kind => HasEntries($"/sys/class/{kind}"));

    public override string ToString() => $"{Processor} ({Architecture}, {Cores} cores)";

    private static string ProcessorName()
    {
        const int HighestExtendedLeaf = unchecked((int)0x80000000);
        if (X86Base.IsSupported && (uint)X86Base.CpuId(HighestExtendedLeaf, 0).Eax >= 0x80000004)
        {
            var words = new List<int>();
            for (int leaf = HighestExtendedLeaf + 2; leaf <= HighestExtendedLeaf + 4; leaf++)
            {
                (int a, int b, int c, int d) = X86Base.CpuId(leaf, 0);
                words.AddRange([a, b, c, d]);
            }

            return Encoding.ASCII.GetString(MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(words))).Trim('\0', ' ');
        }

        // Arm processors have a part number and no name.
        return SystemFile("/sys/devices/system/cpu/cpu0/regs/identification/midr_el1")
            ?? Environment.GetEnvironmentVariable("PROCESSOR_IDENTIFIER")
            ?? "unknown";
    }

    // The file holds a range such as 0-127.
    private static int CountCores() =>
        int.TryParse(
            SystemFile("/sys/devices/system/cpu/present")?.Split('-', ',')[^1],
            CultureInfo.InvariantCulture,
            out int last
        )
            ? last + 1
            : Environment.ProcessorCount;

    private static bool HasEntries(string folder) =>
        Directory.Exists(folder)
        && Directory
            .EnumerateFileSystemEntries(folder, "*", new EnumerationOptions { IgnoreInaccessible = true })
            .Any();

    private static string? SystemFile(string path)
    {
        try
        {
            return File.Exists(path) ? File.ReadAllText(path).Trim() : null;
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }
}
