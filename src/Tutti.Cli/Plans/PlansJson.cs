using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using Tutti.Cli.Verification;
using Tutti.Model;

namespace Tutti.Cli.Plans;

/// <summary>The JSON of <c>plan</c> and <c>verify</c>, generated at build time so that it needs no reflection.</summary>
[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    WriteIndented = true,
    Converters = [typeof(KebabCase<Algorithm>), typeof(KebabCase<Access>), typeof(KebabCase<Flaw>)]
)]
[JsonSerializable(typeof(List<PlanReport>))]
[JsonSerializable(typeof(VerifyReport))]
internal sealed partial class PlansJson : JsonSerializerContext
{
    public static void Write<T>(TextWriter output, T value, JsonTypeInfo<T> type) =>
        output.WriteLine(JsonSerializer.Serialize(value, type));

    internal sealed class KebabCase<T>() : JsonStringEnumConverter<T>(JsonNamingPolicy.KebabCaseLower)
        where T : struct, Enum;
}
