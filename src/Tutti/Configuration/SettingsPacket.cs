using Tutti.Model;
using Tutti.Profiles;
using Tutti.Text;

namespace Tutti.Configuration;

/// <summary>The bytes that carry rank 0's settings to the other ranks. They are never stored.</summary>
internal static class SettingsPacket
{
    public static byte[] PackFailure(string message) =>
        Pack(writer =>
        {
            writer.Write(false);
            writer.Write(UserText.OneLine(message));
        });

    public static byte[] Pack(Dictionary<string, string> variables, Profile profile, string? path) =>
        Pack(writer =>
        {
            writer.Write(true);
            writer.Write(variables.Count);
            foreach ((string name, string value) in variables)
            {
                writer.Write(name);
                writer.Write(value);
            }

            writer.Write(path is not null);
            if (path is null)
            {
                return;
            }

            writer.Write(path);
            foreach (NodeField field in NodeField.All)
            {
                writer.Write(field.Get(profile.Node));
            }

            IReadOnlyList<PortSample> samples = profile.Ports?.Samples ?? [];
            writer.Write(samples.Count);
            foreach (PortSample sample in samples)
            {
                writer.Write(sample.Ports);
                writer.Write(sample.Bytes);
                writer.Write(sample.Seconds);
            }

            DistanceSample[] distances = profile.Ports?.Distances?.Samples ?? [];
            writer.Write(distances.Length);
            foreach (DistanceSample sample in distances)
            {
                writer.Write(sample.Nodes);
                writer.Write(sample.Factor);
                writer.Write(sample.Slowdown);
            }
        });

    public static (Dictionary<string, string> Variables, Profile Profile, string? Path) Unpack(
        ReadOnlySpan<byte> packet
    )
    {
        using var reader = new BinaryReader(new MemoryStream(packet.ToArray()));
        if (!reader.ReadBoolean())
        {
            throw new TuttiException(reader.ReadString());
        }

        var variables = new Dictionary<string, string>();
        for (int left = reader.ReadInt32(); left > 0; left--)
        {
            variables.Add(reader.ReadString(), reader.ReadString());
        }

        if (!reader.ReadBoolean())
        {
            return (variables, Profile.Default, null);
        }

        string path = reader.ReadString();
        NodeProfile node = NodeField.All.Aggregate(new NodeProfile(), (read, field) =>
            field.With(read, reader.ReadDouble())
        );
        var samples = new PortSample[reader.ReadInt32()];
        foreach (ref PortSample sample in samples.AsSpan())
        {
            sample = new PortSample(reader.ReadInt32(), reader.ReadInt64(), reader.ReadDouble());
        }

        var distances = new DistanceSample[reader.ReadInt32()];
        foreach (ref DistanceSample sample in distances.AsSpan())
        {
            sample = new DistanceSample(reader.ReadInt32(), reader.ReadInt32(), reader.ReadDouble());
        }

        PortTable? ports =
            samples.Length == 0
                ? null
                : new PortTable(samples) { Distances = distances.Length == 0 ? null : new DistanceTable(distances) };
        return (variables, new Profile(ports, node), path);
    }

    private static byte[] Pack(Action<BinaryWriter> write)
    {
        var packet = new MemoryStream();

        // This encoding replaces half a surrogate pair, where the writer's default would throw.
        using var writer = new BinaryWriter(packet, System.Text.Encoding.UTF8);
        write(writer);
        return packet.ToArray();
    }
}
