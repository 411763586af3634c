using System.Globalization;
using Tutti.Cli.Frame;
using Tutti.Engines;
using Tutti.Model;

namespace Tutti.Cli.Bench;

internal sealed record PeerTime(string Name, Side Side, double Microseconds);

internal sealed record BenchRow(Collective Collective, long Bytes, double Microseconds, PeerTime[] Peers)
{
    /// <summary>How many times faster Tutti is than each side's fastest form, by the name of the side's first.</summary>
    public Dictionary<string, double> SpeedUps =>
        Peers
            .GroupBy(peer => peer.Side)
            .ToDictionary(side => side.First().Name, side => side.Min(peer => peer.Microseconds) / Microseconds);

    public double? TimeOf(string peer) => Array.Find(Peers, each => each.Name == peer)?.Microseconds;

    public double? SpeedUpOver(string opponent) => SpeedUps.TryGetValue(opponent, out double ratio) ? ratio : null;
}

/// <summary>The rows of a run, and the facts that they depend on.</summary>
internal sealed record BenchResult(IReadOnlyList<BenchRow> Rows, IReadOnlyList<(string Name, string Value)> Facts)
{
    public string[] PeerNames { get; } = [.. Rows.SelectMany(row => row.Peers).Select(peer => peer.Name).Distinct()];

    public string[] Opponents { get; } = [.. Rows.SelectMany(row => row.SpeedUps.Keys).Distinct()];

    public string[] Headings =>
        [
            "collective",
            "bytes",
            "Tutti us",
            .. PeerNames.Select(name => $"{name} us"),
            .. Opponents.Select(name => $"ratio to {name}"),
        ];

    public IEnumerable<object?[]> Cells =>
        Rows.Select(row =>
            (object?[])
                [
                    row.Collective.Name,
                    row.Bytes,
                    row.Microseconds,
                    .. PeerNames.Select(name => (object?)row.TimeOf(name)),
                    .. Opponents.Select(name => (object?)row.SpeedUpOver(name)),
                ]
        );

    /// <summary>A sentence for each opponent: over all rows, and for each collective if there are several.</summary>
    public IEnumerable<string> Summary =>
        from name in Opponents
        let byCollective = Rows.GroupBy(row => row.Collective)
            .Select(rows => FormattableString.Invariant($"{rows.Key.Name} {GeometricMean(rows, name):F2}"))
            .ToList()
        let worst = Rows.MinBy(row => row.SpeedUpOver(name))
        select string.Create(
            CultureInfo.InvariantCulture,
            $"Geometric mean: {GeometricMean(Rows, name):F2} times as fast as {name}{(byCollective.Count > 1 ? $" ({string.Join(", ", byCollective)})" : "")}. Least: {worst.SpeedUps[name]:F2}, {worst.Collective.Name} of {worst.Bytes} bytes."
        );

    public void Write(TextWriter output, OutputFormat format)
    {
        if (format == OutputFormat.Json)
        {
            JsonOutput.Write(
                output,
                new
                {
                    Rows = Rows.Select(row => new
                    {
                        Collective = row.Collective.Name,
                        row.Bytes,
                        row.Microseconds,
                        Peers = row.Peers.ToDictionary(peer => peer.Name, peer => peer.Microseconds),
                        row.SpeedUps,
                    }),
                    GeometricMeans = Opponents.ToDictionary(name => name, name => GeometricMean(Rows, name)),
                    Facts = Facts.ToDictionary(fact => fact.Name, fact => fact.Value),
                }
            );
            return;
        }

        var table = new TextTable(Headings);
        Cells.ToList().ForEach(table.Add);
        bool forPeople = format == OutputFormat.Table;
        foreach ((string name, string value) in Facts.Where(fact => forPeople && fact.Name != "command"))
        {
            output.WriteLine($"{name}: {value}");
        }

        table.Write(output, format);
        foreach (string sentence in forPeople ? Summary : [])
        {
            output.WriteLine(sentence);
        }
    }

    private static double GeometricMean(IEnumerable<BenchRow> rows, string opponent) =>
        Math.Exp(
            rows.Select(row => row.SpeedUpOver(opponent)).OfType<double>().DefaultIfEmpty(double.NaN).Average(Math.Log)
        );
}
