using System.Globalization;
using System.Text;

namespace Tutti.Groups;

/// <summary>What all ranks must agree on in one collective call. The hash is compared; the text is made only to explain a difference.</summary>
internal sealed class CallSignature
{
    private readonly List<(string Name, string? Text, long[]? Numbers)> terms = [];

    public CallSignature(string call) => Add("the call", Call = call);

    public string Call { get; }

    /// <summary>FNV-1a, because the runtime's own hashes differ between processes.</summary>
    public long Hash { get; private set; } = unchecked((long)0xcbf29ce484222325);

    /// <summary>Names the first term in which two ranks' texts differ.</summary>
    public static string Difference(string first, int firstRank, string other, int otherRank)
    {
        foreach (
            (string[] mine, string[] theirs) in first
                .Split('\n')
                .Zip(other.Split('\n'), (one, two) => (one.Split('\t'), two.Split('\t')))
        )
        {
            if (!mine.SequenceEqual(theirs))
            {
                return $"{mine[0]} is {mine[^1]} on rank {firstRank} but {theirs[^1]} on rank {otherRank}";
            }
        }

        return $"ranks {firstRank} and {otherRank} differ";
    }

    public CallSignature Add(string name, string text)
    {
        terms.Add((name, text, null));
        foreach (char letter in text)
        {
            Mix(letter);
        }

        return Mix(text.Length);
    }

    public CallSignature Add(string name, long? number) =>
        Add(name, number?.ToString(CultureInfo.InvariantCulture) ?? "not set");

    public CallSignature Add(string name, long[] numbers)
    {
        Add($"the length of {name}", numbers.Length).terms.Add((name, null, numbers));
        Array.ForEach(numbers, number => Mix(number));
        return this;
    }

    public CallSignature Add(PlanOptions options) =>
        Add("the option Algorithm", options.Algorithm.ToString())
            .Add("the option Factors", options.Factors is null ? "not set" : string.Join(',', options.Factors))
            .Add("the option NodeOrder", options.NodeOrder is null ? "not set" : string.Join(',', options.NodeOrder))
            .Add("the option Reorder", options.Reorder?.ToString() ?? "not set")
            .Add("the option ScatterSteps", options.ScatterSteps)
            .Add("the option ScratchBytes", options.ScratchBytes)
            .Add("the option AllowRankDependentRounding", options.AllowRankDependentRounding.ToString())
            .Add("the option SharedBuffers", options.SharedBuffers.ToString());

    public override string ToString()
    {
        var text = new StringBuilder();
        foreach ((string name, string? value, long[]? numbers) in terms)
        {
            text.AppendJoin(
                "",
                numbers?.Select(
                    (number, index) => string.Create(CultureInfo.InvariantCulture, $"{name}[{index}]\t{number}\n")
                )
                    ?? [$"{name}\t{value}\n"]
            );
        }

        return text.ToString();
    }

    private CallSignature Mix(long value)
    {
        Hash = (Hash ^ value) * 0x100000001b3;
        Hash ^= Hash >>> 29;
        return this;
    }
}
