using System.Globalization;
using System.Text;
using Tutti.Model;

namespace Tutti.Groups;

/// <summary>What all ranks must agree on in one collective call. The hash is compared; the text is made only to explain a difference.</summary>
internal sealed class CallSignature
{
    private const string NotSet = "not set";

    private static readonly CallSignature NoOptions = Describe(new PlanOptions());

    private readonly List<Term> terms = new(8);
    private CallSignature? options;

    public CallSignature(string call)
    {
        Call = call;
        Add("the call", call);
    }

    public string Call { get; }

    public long Hash { get; private set; }

    /// <summary>Names the first term in which two ranks' texts differ.</summary>
    public static string Difference(string first, int firstRank, string other, int otherRank)
    {
        foreach ((string mine, string theirs) in first.Split('\n').Zip(other.Split('\n')))
        {
            if (mine != theirs)
            {
                string[] nameAndValue = mine.Split('\t');
                return $"{nameAndValue[0]} is {nameAndValue[^1]} on rank {firstRank} but {theirs.Split('\t')[^1]} on rank {otherRank}";
            }
        }

        return $"ranks {firstRank} and {otherRank} differ";
    }

    public CallSignature Add(string name, string text) => Add(new Term(name, text, 0, null), StableHash.Of(text));

    public CallSignature Add(string name, long number) => Add(new Term(name, null, number, null), number);

    public CallSignature Add(string name, long[] numbers) =>
        Add(new Term(name, null, 0, numbers), numbers.Aggregate((long)numbers.Length, StableHash.Mix));

    /// <summary>Adds the options, which come last.</summary>
    public CallSignature Add(PlanOptions? given)
    {
        options = given is null ? NoOptions : Describe(given);
        Hash = StableHash.Mix(Hash, options.Hash);
        return this;
    }

    public override string ToString()
    {
        var text = new StringBuilder();
        foreach ((string name, string? value, long number, long[]? numbers) in terms)
        {
            if (numbers is null)
            {
                text.Append(CultureInfo.InvariantCulture, $"{name}\t{value ?? (object)number}\n");
                continue;
            }

            text.Append(CultureInfo.InvariantCulture, $"the length of {name}\t{numbers.Length}\n");
            foreach ((int index, long each) in numbers.Index())
            {
                text.Append(CultureInfo.InvariantCulture, $"{name}[{index}]\t{each}\n");
            }
        }

        return text.Append(options).ToString();
    }

    private static CallSignature Describe(PlanOptions options) =>
        new CallSignature("options")
            .Add("the option Algorithm", options.Algorithm.ToString())
            .Add("the option Factors", options.Factors is null ? NotSet : string.Join(',', options.Factors))
            .Add("the option NodeOrder", options.NodeOrder is null ? NotSet : string.Join(',', options.NodeOrder))
            .Add("the option Reorder", options.Reorder?.ToString() ?? NotSet)
            .Add("the option ScatterSteps", options.ScatterSteps?.ToString(CultureInfo.InvariantCulture) ?? NotSet)
            .Add("the option ScratchBytes", options.ScratchBytes?.ToString(CultureInfo.InvariantCulture) ?? NotSet)
            .Add("the option AllowRankDependentRounding", options.AllowRankDependentRounding.ToString())
            .Add("the option Reproducible", options.Reproducible?.ToString() ?? NotSet)
            .Add("the option SharedBuffers", options.SharedBuffers.ToString());

    private CallSignature Add(Term term, long hash)
    {
        terms.Add(term);
        Hash = StableHash.Mix(Hash, hash);
        return this;
    }

    private readonly record struct Term(string Name, string? Text, long Number, long[]? Numbers);
}
