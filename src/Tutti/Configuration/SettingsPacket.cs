using System.Runtime.InteropServices;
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
            if (path is not null)
            {
                writer.Write(path);
                WriteProfile(writer, profile);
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
        return (variables, ReadProfile(reader), path);
    }

    private static void WriteProfile(BinaryWriter writer, Profile profile)
    {
        foreach (NodeField field in NodeField.All)
        {
            writer.Write(field.Get(profile.Node));
        }

        WriteArray<PortSample>(writer, [.. profile.Ports?.Samples ?? []]);
        WriteArray<DistanceSample>(writer, profile.Ports?.Distances?.Samples);
        WriteArray<MpiWinRange>(writer, profile.MpiWinRanges);
    }

    private static Profile ReadProfile(BinaryReader reader)
    {
        var node = new NodeProfile();
        foreach (NodeField field in NodeField.All)
        {
            node = field.With(node, reader.ReadDouble());
        }

        PortSample[] samples = ReadArray<PortSample>(reader);
        DistanceSample[] distances = ReadArray<DistanceSample>(reader);
        DistanceTable? distanceTable = distances.Length == 0 ? null : new DistanceTable(distances);
        PortTable? ports = samples.Length == 0 ? null : new PortTable(samples) { Distances = distanceTable };
        return new Profile(ports, node) { MpiWinRanges = ReadArray<MpiWinRange>(reader) };
    }

    /// <summary>Writes the items' own bytes, since all ranks run the same build.</summary>
    private static void WriteArray<T>(BinaryWriter writer, ReadOnlySpan<T> items)
        where T : unmanaged
    {
        writer.Write(items.Length);
        writer.Write(MemoryMarshal.AsBytes(items));
    }

    private static T[] ReadArray<T>(BinaryReader reader)
        where T : unmanaged
    {
        var items = new T[reader.ReadInt32()];
        reader.ReadExactly(MemoryMarshal.AsBytes(items.AsSpan()));
        return items;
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
