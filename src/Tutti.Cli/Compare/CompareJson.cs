using System.Text.Json;
using System.Text.Json.Nodes;

namespace Tutti.Cli.Compare;

/// <summary>A comparison for scripts.</summary>
internal static class CompareJson
{
    public static void Write(TextWriter output, Comparison comparison)
    {
        Verdict verdict = Verdict.Of(comparison);
        var json = new JsonObject
        {
            ["plainSeconds"] = ArrayOf(comparison.Plain, run => run.Seconds),
            ["tuttiSeconds"] = ArrayOf(comparison.Tutti, run => run.Seconds),
            ["collectives"] = ArrayOf(comparison.Collectives(), Describe),
            ["total"] = comparison.HasTimings ? Describe(comparison.Total) : null,
            ["ranks"] = comparison.Ranks,
            ["notes"] = ArrayOf(comparison.Notes(), note => note),
            ["outcome"] = verdict.Outcome,
            ["verdict"] = verdict.Text,
        };
        output.WriteLine(json.ToJsonString(new JsonSerializerOptions { WriteIndented = true }));
    }

    private static JsonArray ArrayOf<T>(IEnumerable<T> items, Func<T, JsonNode?> describe) =>
        new([.. items.Select(describe)]);

    private static JsonObject Describe(CallRow row)
    {
        var json = new JsonObject
        {
            ["name"] = row.Name,
            ["calls"] = row.Calls,
            ["passed"] = row.Passed,
            ["meanBytes"] = row.MeanBytes,
            ["plainWaitingSeconds"] = row.Plain.WaitingSeconds,
            ["tuttiWaitingSeconds"] = row.Tutti.WaitingSeconds,
            ["plainNetSeconds"] = row.Plain.NetSeconds,
            ["tuttiNetSeconds"] = row.Tutti.NetSeconds,
        };
        if (row.Sizes.Count > 0)
        {
            json["sizes"] = ArrayOf(row.Sizes, Describe);
        }

        return json;
    }
}
