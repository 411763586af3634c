using System.Text;
using System.Text.Json;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.Profiles;

/// <summary>The profile's file format. Every released version must stay readable, so add fields and never change their meaning.</summary>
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

        root.Knowing(["tuttiProfile", "machine", "measured", "node", "network"], warn);
        Machine? machine = root.Find("machine")?.Knowing(["processor", "architecture", "cores"], warn) is { } identity
            ? new Machine(
                identity.Get("processor").String,
                identity.Get("architecture").String,
                (int)identity.Get("cores").Integer(1, int.MaxValue)
            )
            : null;
        return new StoredProfile(
            machine,
            root.Find("measured")?.String,
            ReadNode(root.Find("node"), warn),
            ReadNetwork(root.Find("network"), warn)
        );
    }

    public static byte[] Write(StoredProfile profile)
    {
        var bytes = new MemoryStream();
        using (var json = new Utf8JsonWriter(bytes, new JsonWriterOptions { Indented = true, NewLine = "\n" }))
        {
            json.WriteStartObject();
            json.WriteNumber("tuttiProfile", Version);
            if (profile.Machine is { } machine)
            {
                json.WriteStartObject("machine");
                json.WriteString("processor", machine.Processor);
                json.WriteString("architecture", machine.Architecture);
                json.WriteNumber("cores", machine.Cores);
                json.WriteEndObject();
            }

            json.WriteString("measured", profile.Measured);
            WriteNode(json, profile.Node);
            WriteNetwork(json, profile.Network);
            json.WriteEndObject();
        }

        bytes.WriteByte((byte)'\n');
        return bytes.ToArray();
    }

    private static NodeProfile ReadNode(JsonItem? fields, Action<string> warn)
    {
        var node = new NodeProfile();
        fields?.Knowing([.. NodeField.All.Select(field => field.Name)], warn);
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
            int load = (int)level.Knowing(["load", "samples", "distances"], warn).Get("load").Integer(0, 100);
            List<JsonItem> items = level.Get("samples").Items is { Count: > 0 } some
                ? some
                : throw level.File.Error(level.Line, $"Load {load} has no samples.");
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

    private static void WriteNode(Utf8JsonWriter json, NodeProfile node)
    {
        json.WriteStartObject("node");
        foreach (NodeField field in NodeField.All)
        {
            double value = field.Get(node);
            if (double.IsInfinity(value))
            {
                json.WriteString(field.Name, "never");
            }
            else
            {
                json.WriteNumber(field.Name, value);
            }
        }

        json.WriteEndObject();
    }

    private static void WriteNetwork(Utf8JsonWriter json, SortedDictionary<int, PortTable> network)
    {
        json.WriteStartArray("network");
        foreach ((int load, PortTable table) in network)
        {
            json.WriteStartObject();
            json.WriteNumber("load", load);

            // One sample to a line, where the writer would take five.
            var lines = new StringBuilder("[\n").AppendJoin(
                ",\n",
                table.Samples.Select(sample =>
                    FormattableString.Invariant(
                        $"        {{ \"ports\": {sample.Ports}, \"bytes\": {sample.Bytes}, \"seconds\": {sample.Seconds} }}"
                    )
                )
            );
            json.WritePropertyName("samples");
            json.WriteRawValue($"{lines}\n      ]");
            if (table.Distances is { } distances)
            {
                json.WritePropertyName("distances");
                json.WriteRawValue(
                    $"[\n{string.Join(",\n", distances.Samples.Select(sample =>
                    FormattableString.Invariant($"        {{ \"nodes\": {sample.Nodes}, {(sample.Factor == 0 ? "" : $"\"factor\": {sample.Factor}, ")}\"slowdown\": {sample.Slowdown} }}")))}\n      ]"
                );
            }

            json.WriteEndObject();
        }

        json.WriteEndArray();
    }
}
