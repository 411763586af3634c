using System.CommandLine;
using System.Text.RegularExpressions;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>Prepares arguments for the parser, which knows one spelling of each name and takes any word as a flag's value.</summary>
internal static partial class ArgumentSpelling
{
    /// <summary>Respells commands and flags, and leaves values such as paths as they are.</summary>
    /// <exception cref="UsageException">A flag stands where a value should.</exception>
    public static List<string> Normalize(Command root, string[] arguments)
    {
        var spelled = new List<string>();
        Command command = root;
        int next = 0;
        while (next < arguments.Length && arguments[next] != "--")
        {
            string argument = arguments[next++];
            string name = argument.Split('=', 2)[0];
            Option? flag = FindFlag(command.Options.Concat(root.Options), name);
            if (flag is null)
            {
                Command? child = command.FindSubcommand(argument);
                command = child ?? command;
                spelled.Add(child?.Name ?? argument);
                continue;
            }

            spelled.Add(flag.Name + argument[name.Length..]);
            if (name != argument && name.Length + 1 == argument.Length)
            {
                // The parser would take the next word as the value of "--flag=".
                throw new UsageException($"{flag.Name} needs a value after the =.");
            }

            if (name == argument && flag.Arity.MinimumNumberOfValues > 0 && next < arguments.Length)
            {
                string value = arguments[next++];
                if (FlagLike().IsMatch(value))
                {
                    throw new UsageException($"{flag.Name} needs a value, but {UserText.Quote(value)} follows it.");
                }

                spelled.Add(value);
            }
        }

        spelled.AddRange(arguments[next..]);
        return spelled;
    }

    public static Command? FindSubcommand(this Command command, string name) =>
        command.Subcommands.FirstOrDefault(child => child.Name.Equals(name, StringComparison.OrdinalIgnoreCase));

    private static Option? FindFlag(IEnumerable<Option> flags, string name)
    {
        string known = name.ToLowerInvariant().Replace('_', '-');
        return flags.FirstOrDefault(flag => flag.Name == known || flag.Aliases.Contains(known));
    }

    /// <summary>Mistyped flags match too. Negative numbers and paths with a slash or an extension do not.</summary>
    [GeneratedRegex(@"^(--|--?[A-Za-z?][\w-]*([=:].*)?)$")]
    private static partial Regex FlagLike();
}
