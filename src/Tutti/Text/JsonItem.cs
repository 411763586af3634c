using System.Globalization;
using System.Text;
using System.Text.Json;

namespace Tutti.Text;

/// <summary>A JSON value that remembers its line, which <see cref="JsonDocument"/> does not, so that errors can name it.</summary>
internal sealed record JsonItem(
    TextFile File,
    int Line,
    string Name,
    JsonTokenType Kind,
    string Text,
    List<JsonItem> Children
)
{
    public static JsonItem Parse(TextFile file)
    {
        byte[] json = Encoding.UTF8.GetBytes(
            string.Join('\n', file.Lines.Select(line => line.Trim() is var text && !text.StartsWith('#') ? text : ""))
        );
        var reader = new Utf8JsonReader(
            json,
            new JsonReaderOptions
            {
                AllowTrailingCommas = true,
                CommentHandling = JsonCommentHandling.Skip,
                MaxDepth = 16,
            }
        );
        var open = new Stack<JsonItem>([new JsonItem(file, 0, "profile", JsonTokenType.None, "", [])]);
        string? name = null;
        int line = 1;
        int counted = 0;
        try
        {
            while (reader.Read())
            {
                line += json.AsSpan(counted..(int)reader.TokenStartIndex).Count((byte)'\n');
                counted = (int)reader.TokenStartIndex;
                if (reader.TokenType is JsonTokenType.EndObject or JsonTokenType.EndArray)
                {
                    open.Pop();
                }
                else if (reader.TokenType == JsonTokenType.PropertyName)
                {
                    name = reader.GetString();
                }
                else
                {
                    string text =
                        reader.TokenType == JsonTokenType.String
                            ? reader.GetString()!.Trim()
                            : Encoding.UTF8.GetString(reader.ValueSpan);
                    var item = new JsonItem(file, line, name ?? open.Peek().Name, reader.TokenType, text, []);
                    open.Peek().Children.Add(item);
                    name = null;
                    if (reader.TokenType is JsonTokenType.StartObject or JsonTokenType.StartArray)
                    {
                        open.Push(item);
                    }
                }
            }
        }
        catch (Exception damaged) when (damaged is JsonException or InvalidOperationException)
        {
            string cause = UserText.OneLine(damaged.Message.Split(" LineNumber:")[0]);
            throw file.Error(
                (int?)(damaged as JsonException)?.LineNumber + 1 ?? line,
                $"The profile is damaged, or is not JSON (which needs decimal points, not commas). {cause}"
            );
        }

        return open.Peek().Children is [var root] ? root : throw file.Error("The profile is empty.");
    }

    public List<JsonItem> Items => Kind == JsonTokenType.StartArray ? Children : throw Expected("a list in [ ]");

    public string String => Kind == JsonTokenType.String ? Text : throw Expected("text in quotes");

    /// <summary>The member of that name in any letter case, or null if it is missing or null.</summary>
    public JsonItem? Find(string name) =>
        Members.FindAll(member => member.Name.Equals(name, StringComparison.OrdinalIgnoreCase)) switch
        {
            [] or [{ Kind: JsonTokenType.Null }] => null,
            [var only] => only,
            var several => throw File.Error(
                several[1].Line,
                $"'{name}' is given twice, first on line {several[0].Line}."
            ),
        };

    public JsonItem Get(string name) => Find(name) ?? throw File.Error(Line, $"'{name}' is missing.");

    /// <summary>Warns of other members: they are typing mistakes, or come from a later release.</summary>
    public void WarnOfOthers(IReadOnlyList<string> names, Action<string> warn)
    {
        const int MostWarnings = 5;
        IEnumerable<JsonItem> unknown = Members.Where(member =>
            !names.Contains(member.Name, StringComparer.OrdinalIgnoreCase)
        );
        foreach (JsonItem member in unknown.Take(MostWarnings))
        {
            string hint = UserText.Nearest(member.Name, names) is { } meant ? $" Did you mean '{meant}'?" : "";
            warn(File.At(member.Line, $"{UserText.Quote(member.Name)} is not a known field and has no effect.{hint}"));
        }
    }

    public double Number(double least, double most) =>
        Kind is JsonTokenType.Number or JsonTokenType.String
        && double.TryParse(Text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
        && value >= least
        && value <= most
            ? value
            : throw Expected(FormattableString.Invariant($"a number from {least} to {most}"));

    public long Integer(double least, double most) =>
        Number(least, most) is var value && double.IsInteger(value) ? (long)value : throw Expected("a whole number");

    /// <summary>A number of bytes, or text such as "4K".</summary>
    public long Bytes(double least, double most)
    {
        try
        {
            JsonItem number = Kind == JsonTokenType.String ? this with { Text = $"{ByteSize.Parse(Text)}" } : this;
            return number.Integer(least, most);
        }
        catch (FormatException wrong)
        {
            throw File.Error(Line, wrong.Message);
        }
    }

    private List<JsonItem> Members => Kind == JsonTokenType.StartObject ? Children : throw Expected("fields in { }");

    private TuttiException Expected(string what) =>
        File.Error(Line, $"{UserText.Quote(Name)} must be {what}, not {UserText.Quote(Text)}.");
}
