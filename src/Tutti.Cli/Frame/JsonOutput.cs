using System.Text.Json;
using System.Text.Json.Serialization;

namespace Tutti.Cli.Frame;

internal static class JsonOutput
{
    public static JsonSerializerOptions Options { get; } =
        new()
        {
            PropertyNamingPolicy = JsonNamingPolicy.CamelCase,
            WriteIndented = true,
            Converters = { new JsonStringEnumConverter(JsonNamingPolicy.KebabCaseLower) },
        };

    /// <summary>Writes a record or an anonymous object, with its property names in camel case.</summary>
    public static void Write(TextWriter output, object value) =>
        output.WriteLine(JsonSerializer.Serialize(value, Options));
}
