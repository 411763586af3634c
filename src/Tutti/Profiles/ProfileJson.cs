using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>Reads the profile's file format. Every released version must stay readable, so add fields and never change their meaning.</summary>
internal static class ProfileJson
{
    public const int Version = 1;

    public static bool IsJson(TextFile file) =>
        file
            .Lines.Select(line => line.TrimStart())
            .FirstOrDefault(line => line is not ("" or ['#', ..] or ['/', '/', ..]))
            is ['{' or '[', ..]
                or ['/', '*', ..];

    public static StoredProfile Read(TextFile file, Action<string> warn)
    {
        JsonItem root = JsonItem.Parse(file);
        JsonItem version = root.Find("tuttiProfile")
            ?? throw file.Error(
                root.Line,
                "This is not a Tutti profile: it has no 'tuttiProfile' field with the version."
            );
        if (version.Integer(1, int.MaxValue) > Version)
        {
            throw file.Error(
                version.Line,
                $"The profile has version {version.Text}, and this release reads up to version {Version}. Update Tutti, or tune again."
            );
        }

        root.WarnOfOthers(["tuttiProfile", "machine", "measured", "node", "network", "mpiWins"], warn);
        return new StoredProfile(
            ReadMachine(root.Find("machine"), warn),
            root.Find("measured")?.String,
            ReadNode(root.Find("node"), warn),
            ReadNetwork(root.Find("network"), warn)
        )
        {
            MpiWinRanges = ReadMpiWins(root.Find("mpiWins"), warn),
        };
    }

    private static Machine? ReadMachine(JsonItem? fields, Action<string> warn)
    {
        if (fields is null)
        {
            return null;
        }

        fields.WarnOfOthers(["processor", "architecture", "cores"], warn);
        return new Machine(
            fields.Get("processor").String,
            fields.Get("architecture").String,
            (int)fields.Get("cores").Integer(1, int.MaxValue)
        );
    }

    private static NodeProfile ReadNode(JsonItem? fields, Action<string> warn)
    {
        var node = new NodeProfile();
        fields?.WarnOfOthers([.. NodeField.All.Select(field => field.Name)], warn);
        foreach (NodeField field in NodeField.All)
        {
            if (fields?.Find(field.Name) is { } value)
            {
                node = field.With(
                    node,
                    field.Kind switch
                    {
                        NodeFieldKind.Real => value.Number(field.Least, field.Most),
                        NodeFieldKind.Count => value.Integer(field.Least, field.Most),
                        NodeFieldKind.Crossover when value.Text.Equals("never", StringComparison.OrdinalIgnoreCase) =>
                            double.PositiveInfinity,
                        _ => value.Bytes(field.Least, field.Most),
                    }
                );
            }
        }

        return node;
    }

    private static SortedDictionary<int, PortTable> ReadNetwork(JsonItem? levels, Action<string> warn)
    {
        var samples = new SampleSet();
        var distances = new Dictionary<int, DistanceTable>();
        foreach (JsonItem level in levels?.Items ?? [])
        {
            level.WarnOfOthers(["load", "samples", "distances"], warn);
            int load = (int)level.Get("load").Integer(0, 100);
            List<JsonItem> items = level.Get("samples").Items;
            if (items.Count == 0)
            {
                throw level.File.Error(level.Line, $"Load {load} has no samples.");
            }

            foreach (JsonItem item in items)
            {
                samples.Add(
                    item.File,
                    item.Line,
                    load,
                    new PortSample(
                        (int)item.Get("ports").Integer(1, StoredProfile.MostPorts),
                        item.Get("bytes").Bytes(1, ByteSize.Most),
                        item.Get("seconds").Number(StoredProfile.LeastSeconds, StoredProfile.MostSeconds)
                    )
                );
            }

            if (level.Find("distances")?.Items is { Count: > 0 } far)
            {
                distances[load] = ReadDistances(far);
            }
        }

        return new(
            samples
                .Tables()
                .ToDictionary(
                    level => level.Key,
                    level => new PortTable(level.Value.Samples) { Distances = distances.GetValueOrDefault(level.Key) }
                )
        );
    }

    private static DistanceTable ReadDistances(List<JsonItem> items)
    {
        const double LeastSlowdown = 1e-3;
        const double MostSlowdown = 1e6;
        var slowdowns = new Dictionary<(int Nodes, int Factor), double>();
        foreach (JsonItem item in items)
        {
            int nodes = (int)item.Get("nodes").Integer(1, Layout.MostRanks);
            int factor = (int)(item.Find("factor")?.Integer(2, Layout.MostRanks) ?? 0);
            if (!slowdowns.TryAdd((nodes, factor), item.Get("slowdown").Number(LeastSlowdown, MostSlowdown)))
            {
                throw item.File.Error(
                    item.Line,
                    $"This step over a distance of {nodes} nodes is given twice. Keep one of them."
                );
            }
        }

        return new DistanceTable(
            slowdowns.Select(entry => new DistanceSample(entry.Key.Nodes, entry.Key.Factor, entry.Value))
        );
    }

    private static MpiWinRange[] ReadMpiWins(JsonItem? list, Action<string> warn)
    {
        var ranges = new List<MpiWinRange>();
        foreach (JsonItem item in list?.Items ?? [])
        {
            item.WarnOfOthers(["collective", "fromBytes", "toBytes", "nodes", "ranks"], warn);
            string name = item.Get("collective").String;
            long from = item.Get("fromBytes").Bytes(0, ByteSize.Most);
            long to = item.Get("toBytes").Bytes(from, ByteSize.Most);
            int nodes = (int)item.Get("nodes").Integer(1, Layout.MostRanks);
            int ranks = (int)item.Get("ranks").Integer(nodes, Layout.MostRanks);
            try
            {
                ranges.Add(new MpiWinRange(Values.Collective(name), from, to, nodes, ranks));
            }
            catch (FormatException)
            {
                // A later release may have more collectives.
                warn(
                    item.File.At(
                        item.Line,
                        $"{UserText.Quote(name)} is not a known collective, so this entry has no effect."
                    )
                );
            }
        }

        return [.. ranges];
    }
}
