using Tutti.Configuration;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>Numbers the MPI functions that we take: each collective, and then its persistent form.</summary>
internal static class Functions
{
    public const int Count = 2 * ((int)Collective.Barrier + 1);
    public const int All = (1 << Count) - 1;

    private const int Persistent = All & unchecked((int)0xaaaaaaaa);

    public static int Of(Collective collective, bool isPersistent) => (2 * (int)collective) + (isPersistent ? 1 : 0);

    public static string Name(int function)
    {
        var collective = (Collective)(function / 2);
        string name = collective == Collective.Broadcast ? "bcast" : collective.Name.Replace('-', '_');
        return $"MPI_{char.ToUpperInvariant(name[0])}{name[1..]}{(function % 2 == 1 ? "_init" : "")}";
    }

    /// <summary>A bit for each function that an item of <c>TUTTI_DISABLE</c> names. A collective includes its persistent form.</summary>
    public static int Parse(string item)
    {
        string name = item.Replace('-', '_').Replace("mpix_", "").Replace("mpi_", "").Replace("broadcast", "bcast");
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
            _ when named >= 0 => (named % 2 == 0 ? 3 : 1) << named,
            _ => throw new TuttiException(
                $"{Variables.Disable}: {UserText.Quote(item)} is not a collective. "
                    + (
                        UserText.Nearest(name, names) is string meant
                            ? $"Did you mean {meant}?"
                            : $"Expected all, persistent, or some of {string.Join(", ", names.Where((_, function) => function % 2 == 0).Order())}."
                    )
            ),
        };
    }
}
