using System.Runtime.InteropServices;
using Tutti.Configuration;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.DropIn.Interop;

/// <summary>Numbers the MPI functions that we take: each row of <c>collectives.def</c>, and then its persistent form.</summary>
internal static class Functions
{
    /// <summary>A set of functions has a bit for each.</summary>
    public const long All = -1;
    private const long Persistent = unchecked((long)0xaaaaaaaaaaaaaaaa);

    private const int MostRows = 32;

    private static readonly Collective[] Collectives = new Collective[MostRows];

    public static int Count { get; private set; }

    /// <summary>Comes before all else. A static constructor would cost every call a check.</summary>
    public static void ReadTable()
    {
        for (int row = 0; Marshal.PtrToStringUTF8(NativeHalf.RowCollective(row)) is string name; row++)
        {
            Collectives[row] = Enum.GetValues<Collective>().First(collective => collective.Name == name);
            Count += 2;
        }
    }

    public static Collective CollectiveOf(int row) => Collectives[row];

    public static int Of(int row, bool isPersistent) => (2 * row) + (isPersistent ? 1 : 0);

    public static string Name(int function) =>
        $"MPI_{Marshal.PtrToStringUTF8(NativeHalf.RowName(function / 2))}{(function % 2 == 1 ? "_init" : "")}";

    /// <summary>The functions that an item of <c>TUTTI_DISABLE</c> names. A collective includes its persistent form.</summary>
    public static long Parse(string item)
    {
        string name = item.Replace('-', '_')
            .Replace("mpix_", "")
            .Replace("mpi_", "")
            .Replace("broadcast", "bcast")
            .Replace("exclusive_scan", "exscan");
        string[] names =
        [
            .. Enumerable.Range(0, Count).Select(function => Name(function)["MPI_".Length..].ToLowerInvariant()),
        ];
        int named = Array.IndexOf(names, name);
        return name switch
        {
            "all" or "1" or "true" or "yes" or "on" => All,
            "none" or "0" or "false" or "no" or "off" => 0,
            "persistent" => Persistent,
            _ when named >= 0 => (named % 2 == 0 ? 3L : 1L) << named,
            _ => throw new TuttiException(
                $"{Variables.Disable}: {UserText.Quote(item)} is not a collective. {Advice(name, names)}"
            ),
        };
    }

    private static string Advice(string name, string[] names)
    {
        IEnumerable<string> blocking = names.Where((_, function) => function % 2 == 0);
        return UserText.Nearest(name, names) is string meant
            ? $"Did you mean {meant}?"
            : $"Expected all, persistent, or some of {string.Join(", ", blocking.Order())}.";
    }
}
