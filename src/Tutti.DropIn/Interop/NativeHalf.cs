using System.Runtime.InteropServices;

namespace Tutti.DropIn.Interop;

/// <summary>What we call in the C half of the library.</summary>
internal static unsafe partial class NativeHalf
{
    /// <summary>Names no file: the linker binds these calls.</summary>
    public const string Library = "tutti-native";

    [LibraryImport(Library, EntryPoint = "tutti_row_name")]
    public static partial nint RowName(int row, Variant variant);

    /// <summary>The C half offers us only the functions that we ask about.</summary>
    [LibraryImport(Library, EntryPoint = "tutti_ask_about")]
    public static partial void AskAbout(int function);

    /// <summary>Tells the C half that a handle of MPI's now stands for requests of ours.</summary>
    [LibraryImport(Library, EntryPoint = "tutti_note_request")]
    public static partial void NoteRequest(nint request);

    /// <summary>Gives an empty concession, or null if the C half has no room.</summary>
    [LibraryImport(Library, EntryPoint = "tutti_concede")]
    public static partial Concession* Concede(nint comm, int ranks, int row);

    [LibraryImport(Library, EntryPoint = "tutti_forget_concessions")]
    public static partial void ForgetConcessions(nint comm);

    [LibraryImport(Library, EntryPoint = "tutti_start_timing")]
    public static partial void StartTiming();

    [LibraryImport(Library, EntryPoint = "tutti_sum_timings")]
    public static partial void SumTimings();

    [LibraryImport(Library, EntryPoint = "tutti_timing_total", StringMarshalling = StringMarshalling.Utf8)]
    public static partial void TimingTotal(string function, out CallTotal total);

    [LibraryImport(Library, EntryPoint = "tutti_is_freeing_type")]
    [SuppressGCTransition]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool IsFreeingType();

    /// <summary>Whether another rank cannot run the C# half, and so takes part in none of our set-up.</summary>
    [LibraryImport(Library, EntryPoint = "tutti_is_obstructed")]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool IsObstructed();

    [LibraryImport(Library, EntryPoint = "tutti_mask_traps")]
    [SuppressGCTransition]
    public static partial void MaskTraps();

    [LibraryImport(Library, EntryPoint = "tutti_swap_mode")]
    [SuppressGCTransition]
    public static partial ulong SwapMode(ulong mode);
}
