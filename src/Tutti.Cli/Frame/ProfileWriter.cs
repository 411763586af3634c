using System.Text;
using System.Text.Json;
using Tutti.Model;
using Tutti.Profiles;
using static System.FormattableString;

namespace Tutti.Cli.Frame;

/// <summary>Writes profiles in the format that <see cref="ProfileJson"/> reads.</summary>
internal static class ProfileWriter
{
    /// <summary>Replaces the file in one step, so that a reader or a crash finds the old profile or the new one, whole.</summary>
    public static void Save(StoredProfile profile, string path) => WriteBeside(path, ToJson(profile), replace: true);

    /// <summary>Throws what <see cref="Save"/> would, before any time is spent on measuring.</summary>
    public static void CheckWritable(string path) => WriteBeside(path, "", replace: false);

    public static string ToJson(StoredProfile profile)
    {
        var bytes = new MemoryStream();
        using (var json = new Utf8JsonWriter(bytes, new JsonWriterOptions { Indented = true, NewLine = "\n" }))
        {
            json.WriteStartObject();
            json.WriteNumber("tuttiProfile", ProfileJson.Version);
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
            WriteList(json, "mpiWins", [.. profile.MpiWinRanges.Select(Fields)]);
            json.WriteEndObject();
        }

        return Encoding.UTF8.GetString(bytes.ToArray()) + "\n";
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
            WriteList(json, "samples", [.. table.Samples.Select(Fields)]);
            WriteList(json, "distances", [.. (table.Distances?.Samples ?? []).Select(Fields)]);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    /// <summary>Writes one object to a line, where the writer would take one for each field. An empty list is left out.</summary>
    private static void WriteList(Utf8JsonWriter json, string name, string[] objects)
    {
        if (objects.Length == 0)
        {
            return;
        }

        string indent = new(' ', 2 * json.CurrentDepth);
        string lines = string.Join(",\n", objects.Select(fields => $"{indent}  {{ {fields} }}"));
        json.WritePropertyName(name);
        json.WriteRawValue($"[\n{lines}\n{indent}]");
    }

    private static string Fields(PortSample sample) =>
        Invariant($"\"ports\": {sample.Ports}, \"bytes\": {sample.Bytes}, \"seconds\": {sample.Seconds}");

    private static string Fields(DistanceSample sample)
    {
        string factor = sample.Factor == 0 ? "" : $"\"factor\": {sample.Factor}, ";
        return Invariant($"\"nodes\": {sample.Nodes}, {factor}\"slowdown\": {sample.Slowdown}");
    }

    private static string Fields(MpiWinRange range) =>
        $"\"collective\": \"{range.Collective.Name}\", \"fromBytes\": {range.FromBytes}, \"toBytes\": {range.ToBytes}, "
        + $"\"nodes\": {range.Nodes}, \"ranks\": {range.Ranks}";

    private static void WriteBeside(string path, string text, bool replace)
    {
        try
        {
            string target = Target(path);
            Directory.CreateDirectory(Path.GetDirectoryName(target)!);
            string draft = $"{target}.{Guid.NewGuid():N}.tmp";
            try
            {
                using (var stream = new FileStream(draft, FileMode.CreateNew))
                {
                    stream.Write(Encoding.UTF8.GetBytes(text));
                    stream.Flush(flushToDisk: true);
                }

                if (replace)
                {
                    File.Move(draft, target, overwrite: true);
                }
            }
            finally
            {
                File.Delete(draft);
            }
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new TuttiException($"{path}: The profile cannot be saved. {failure.Message}", failure);
        }
    }

    /// <summary>The file that a path leads to, so that a link stays a link.</summary>
    private static string Target(string path)
    {
        var file = new FileInfo(path);
        string target = (file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true)!).FullName;
        bool isDevice =
            target.StartsWith("/dev/", StringComparison.Ordinal)
            && !target.StartsWith("/dev/shm/", StringComparison.Ordinal);
        if (isDevice || Directory.Exists(target) || Path.EndsInDirectorySeparator(target))
        {
            throw new IOException("It is a directory or a device. Name a file.");
        }

        return target;
    }
}
