using System.Globalization;
using Tutti.Cli.Frame;
using Tutti.Model;
using Tutti.Profiles;
using Tutti.Text;

namespace Tutti.Cli.Tune;

/// <summary>Shows a profile that was just measured.</summary>
internal static class TuneReport
{
    /// <param name="output">Where to write.</param>
    /// <param name="format">JSON is the profile itself, and CSV its step times as a table that <c>--profile</c> reads.</param>
    /// <param name="profile">The result.</param>
    /// <param name="unmeasured">Why a node field keeps its default, by name.</param>
    public static void Write(
        TextWriter output,
        OutputFormat format,
        StoredProfile profile,
        IReadOnlyDictionary<string, string> unmeasured
    )
    {
        switch (format)
        {
            case OutputFormat.Json:
                output.Write(ProfileWriter.ToJson(profile));
                break;
            case OutputFormat.Csv:
                Samples(profile).Write(output, format);
                break;
            default:
                Node(profile.Node, unmeasured).Write(output);
                foreach ((int load, PortTable table) in profile.Network)
                {
                    output.WriteLine();
                    output.WriteLine($"Microseconds a step between nodes, at load {load}%");
                    Steps(table).Write(output);
                }

                if (profile.MpiWinRanges.Length > 0)
                {
                    output.WriteLine();
                    MpiWins(profile.MpiWinRanges).Write(output);
                }

                break;
        }
    }

    private static TextTable Node(NodeProfile node, IReadOnlyDictionary<string, string> unmeasured)
    {
        var table = new TextTable("inside a node", "value", "default", "");
        foreach (NodeField field in NodeField.All)
        {
            table.Add(
                field.Name,
                Show(field, node),
                Show(field, new NodeProfile()),
                unmeasured.TryGetValue(field.Name, out string? reason) ? $"not measured: {reason}" : ""
            );
        }

        return table;
    }

    /// <summary>A value as people read it: <c>128K</c>, <c>never</c>, <c>1.5e-07</c>.</summary>
    private static string Show(NodeField field, NodeProfile node) =>
        (field.Get(node), field.Kind) switch
        {
            (double.PositiveInfinity, _) => "never",
            (double value, NodeFieldKind.Real) => value.ToString("g3", CultureInfo.InvariantCulture),
            (double value, NodeFieldKind.Count) => $"{(long)value}",
            (double value, _) => ByteSize.Format((long)value),
        };

    private static TextTable Steps(PortTable measured)
    {
        int[] ports = [.. measured.Samples.Select(sample => sample.Ports).Distinct()];
        var table = new TextTable(["bytes", .. ports.Select(count => count == 1 ? "1 port" : $"{count} ports")]);
        foreach (IGrouping<long, PortSample> size in measured.Samples.GroupBy(sample => sample.Bytes))
        {
            table.Add([
                ByteSize.Format(size.Key),
                .. ports.Select(count =>
                    size.Where(sample => sample.Ports == count)
                        .Select(sample => (object)(sample.Seconds * 1e6))
                        .FirstOrDefault()
                ),
            ]);
        }

        return table;
    }

    private static TextTable MpiWins(MpiWinRange[] ranges)
    {
        var table = new TextTable("MPI is faster in", "from bytes", "to bytes");
        Array.ForEach(ranges, range => table.Add(range.Collective.Name, range.FromBytes, range.ToBytes));
        return table;
    }

    private static TextTable Samples(StoredProfile profile)
    {
        var table = new TextTable("load", "ports", "bytes", "seconds");
        foreach ((int load, PortTable measured) in profile.Network)
        {
            foreach (PortSample sample in measured.Samples)
            {
                table.Add(load, sample.Ports, sample.Bytes, sample.Seconds);
            }
        }

        return table;
    }
}
