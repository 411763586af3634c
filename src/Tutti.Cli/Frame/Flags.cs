using System.CommandLine;
using System.CommandLine.Parsing;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>Adds flags to a command.</summary>
internal static class Flags
{
    /// <summary>Adds a flag with one value. A <see cref="FormatException"/> from its parser becomes a usage error that names the flag.</summary>
    public static Option<T> AddFlag<T>(
        this Command command,
        string name,
        string valueName,
        string description,
        Func<string, T> parse
    )
    {
        var option = new Option<T>(name)
        {
            Description = description,
            HelpName = valueName,
            Arity = ArgumentArity.ExactlyOne,
            CustomParser = Parser(name, parse),
        };
        command.Options.Add(option);
        return option;
    }

    public static Option<bool> AddSwitch(this Command command, string name, string description)
    {
        var option = new Option<bool>(name) { Description = description, Arity = ArgumentArity.Zero };
        command.Options.Add(option);
        return option;
    }

    public static Option<string> AddPath(this Command command, string name, string description) =>
        command.AddFlag(name, "FILE", description, path =>
            string.IsNullOrWhiteSpace(path) ? throw new FormatException("Expected the path of a file.") : path
        );

    /// <summary>Adds <c>--format</c>, which is <see cref="OutputFormat.Table"/> when it is not given.</summary>
    public static Option<OutputFormat> AddFormat(this Command command) =>
        command.AddFlag(
            "--format",
            "table|csv|json",
            "The form of the output. Default: table.",
            Values.Choice<OutputFormat>
        );

    public static Func<ArgumentResult, T> Parser<T>(string name, Func<string, T> parse) =>
        result =>
        {
            try
            {
                return parse(result.Tokens[0].Value);
            }
            catch (FormatException wrong)
            {
                result.AddError($"{name}: {wrong.Message}");
                return default!;
            }
        };
}
