using System.Runtime.InteropServices;
using Tutti.Engines;
using Tutti.Text;

namespace Tutti.DropIn.Native;

/// <summary>
/// MPI's Fortran bindings convert their arguments and then call <c>PMPI_</c>, which a preload does not catch. Pointing
/// those imports at our exports serves <c>mpif.h</c>, <c>use mpi</c> and <c>use mpi_f08</c> at once, and leaves handles,
/// array descriptors and Fortran's own <c>MPI_IN_PLACE</c> to the library that defines them.
/// </summary>
internal static unsafe class FortranBindings
{
    private const uint DynamicSegment = 2;
    private const uint ReadOnlyAfterRelocation = 0x6474e552;
    private const int CallRelocationBytes = 2;
    private const int Strings = 5;
    private const int Symbols = 6;
    private const int DataRelocations = 7;
    private const int DataRelocationBytes = 8;
    private const int CallRelocations = 23;

    private static readonly string[] Libraries = ["libmpi_mpifh", "libmpi_usempi", "libmpichfort", "libmpifort"];

    public static void Redirect()
    {
        foreach (LoadedObject loaded in LoadedObject.All())
        {
            string file = loaded.FileName;
            if (Array.Exists(Libraries, name => file.StartsWith(name, StringComparison.Ordinal)))
            {
                Redirect(
                    loaded,
                    Entry(loaded, CallRelocations, isAddress: true),
                    Entry(loaded, CallRelocationBytes, isAddress: false)
                );
                Redirect(
                    loaded,
                    Entry(loaded, DataRelocations, isAddress: true),
                    Entry(loaded, DataRelocationBytes, isAddress: false)
                );
            }
        }
    }

    private static void Redirect(LoadedObject loaded, nint table, nint bytes)
    {
        nint own = LoadedObject.Own;
        nint strings = Entry(loaded, Strings, isAddress: true);
        var symbols = (Symbol*)Entry(loaded, Symbols, isAddress: true);
        foreach (Relocation relocation in new ReadOnlySpan<Relocation>((void*)table, (int)(bytes / sizeof(Relocation))))
        {
            nint name = strings + (nint)symbols[relocation.Symbol].Name;
            if (
                relocation.IsImport
                && MemoryMarshal.CreateReadOnlySpanFromNullTerminated((byte*)name).StartsWith("PMPI"u8)
                && NativeLibrary.TryGetExport(own, Marshal.PtrToStringUTF8(name + 1)!, out nint ours)
            )
            {
                Store(loaded, loaded.Base + relocation.Offset, ours);
            }
        }
    }

    private static void Store(LoadedObject loaded, nint slot, nint value)
    {
        // The loader protects only the pages that the segment fills to their end.
        nint pageBytes = Environment.SystemPageSize,
            page = slot & -pageBytes;
        LoadedObject.Segment locked = Find(loaded, ReadOnlyAfterRelocation);
        bool isLocked =
            slot >= loaded.Base + locked.Address && page + pageBytes <= loaded.Base + locked.Address + locked.Bytes;
        if (isLocked && Libc.Protect(page, pageBytes, Libc.Readable | Libc.Writable) != 0)
        {
            Diagnostics.Warn($"The system does not let us redirect {loaded.FileName}, so Fortran's calls go to MPI.");
            return;
        }

        *(nint*)slot = value;
        _ = isLocked ? Libc.Protect(page, pageBytes, Libc.Readable) : 0;
    }

    /// <summary>A value of the dynamic section, or 0. Some loaders have added the base to its addresses, and some have not.</summary>
    private static nint Entry(LoadedObject loaded, int tag, bool isAddress)
    {
        for (nint* entry = (nint*)(loaded.Base + Find(loaded, DynamicSegment).Address); entry[0] != 0; entry += 2)
        {
            if (entry[0] == tag)
            {
                return isAddress && entry[1] < loaded.Base ? loaded.Base + entry[1] : entry[1];
            }
        }

        return 0;
    }

    private static LoadedObject.Segment Find(LoadedObject loaded, uint type)
    {
        foreach (LoadedObject.Segment segment in loaded.Segments)
        {
            if (segment.Type == type)
            {
                return segment;
            }
        }

        return default;
    }

    /// <summary><c>Elf64_Rela</c>.</summary>
    private readonly record struct Relocation(nint Offset, uint Type, uint Symbol, long Addend)
    {
        /// <summary><c>GLOB_DAT</c> or <c>JUMP_SLOT</c>, on x64 or Arm64.</summary>
        public bool IsImport => Type is 6 or 7 or 1025 or 1026;
    }

    /// <summary><c>Elf64_Sym</c>.</summary>
    private readonly record struct Symbol(uint Name, uint Kind, long Value, long Bytes);
}
