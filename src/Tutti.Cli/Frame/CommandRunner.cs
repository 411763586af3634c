using System.CommandLine;
using System.CommandLine.Parsing;
using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>
/// Runs a command line. A command returns its exit status or throws: <see cref="UsageException"/>,
/// <see cref="ArgumentException"/> and <see cref="FormatException"/> give 2, and anything else 1.
/// </summary>
internal static class CommandRunner
{
    public const int Success = 0;
    public const int Failure = 1;
    public const int WrongUsage = 2;

    /// <summary>Where a command writes its result.</summary>
    public static TextWriter Output(this ParseResult line) => line.InvocationConfiguration.Output;

    /// <summary>Where a command writes progress and remarks.</summary>
    public static TextWriter Remarks(this ParseResult line) => line.InvocationConfiguration.Error;

    public static int Run(Command root, string[] arguments, TextWriter output, TextWriter error)
    {
        var invocation = new InvocationConfiguration
        {
            Output = output,
            Error = error,
            EnableDefaultExceptionHandler = false,
        };
        try
        {
            if (arguments.Length == 0)
            {
                root.Parse("--help").Invoke(invocation);
                return WrongUsage;
            }

            // A value that starts with @ is a value, not a file of further arguments.
            ParseResult line = root.Parse(
                InKnownCase(root, arguments),
                new ParserConfiguration { ResponseFileTokenReplacer = null }
            );
            return line.Errors.Count > 0 && line.Action is not { ClearsParseErrors: true }
                ? throw new UsageException(Complaint(line))
                : line.Invoke(invocation);
        }
        catch (Exception failure)
        {
            return Report(failure, error);
        }
    }

    private static int Report(Exception failure, TextWriter error)
    {
        // A rank's exception arrives wrapped in the world's.
        for (Exception? cause = failure; cause is not null; cause = cause.InnerException)
        {
            if (
                cause
                is UsageException
                    or ArgumentException
                    or FormatException
                    or TuttiException { InnerException: FormatException }
            )
            {
                error.WriteLine($"tutti: {UserText.OneLine(cause.Message)}");
                return WrongUsage;
            }
        }

        // Only a fault in Tutti itself is worth a stack trace.
        bool expected =
            failure
            is TuttiException
                or IOException
                or UnauthorizedAccessException
                or OutOfMemoryException
                or TimeoutException
                or OperationCanceledException;
        error.WriteLine(expected ? $"tutti: {UserText.OneLine(failure.Message)}" : $"tutti: internal error: {failure}");
        return Failure;
    }

    private static string Complaint(ParseResult line)
    {
        Command command = line.CommandResult.Command;
        string help = $"See 'tutti {(line.CommandResult == line.RootCommandResult ? "" : command.Name + " ")}--help'.";

        // A mistyped flag may have been taken for an argument, and is then the cause of the other errors.
        IEnumerable<string> values = line
            .CommandResult.Children.OfType<ArgumentResult>()
            .SelectMany(result => result.Tokens)
            .Select(token => token.Value);
        if (
            (
                values
                    .Concat(line.UnmatchedTokens)
                    .FirstOrDefault(word => word.StartsWith("--", StringComparison.Ordinal))
                ?? line.UnmatchedTokens.ElementAtOrDefault(0)
            )
            is not { } stray
        )
        {
            return $"{line.Errors[0].Message} {help}";
        }

        bool isFlag = stray.StartsWith('-');
        string? meant = UserText.Nearest(
            stray.Split('=')[0],
            isFlag ? command.Options.Select(option => option.Name) : command.Subcommands.Select(child => child.Name)
        );
        return $"{UserText.Quote(stray)} is not {(isFlag ? "a known flag" : command.Subcommands.Count > 0 ? "a command" : "expected here")}. {(meant is null ? help : $"Did you mean {meant}?")}";
    }

    /// <summary>Respells commands and flags, and leaves values such as paths as they are.</summary>
    private static List<string> InKnownCase(Command root, string[] arguments)
    {
        var spelled = new List<string>();
        Command command = root;
        bool isValue = false;
        foreach (string argument in arguments)
        {
            string name = argument.Split('=', 2)[0];
            string known = name.ToLowerInvariant();
            Option? option = command
                .Options.Concat(root.Options)
                .FirstOrDefault(option => option.Name == known.Replace('_', '-') || option.Aliases.Contains(known));
            Command? child = command.Subcommands.FirstOrDefault(child =>
                child.Name.Equals(argument, StringComparison.OrdinalIgnoreCase)
            );
            bool asItIs = isValue || spelled.Contains("--");
            spelled.Add(
                asItIs ? argument
                : option is not null ? option.Name + argument[name.Length..]
                : child?.Name ?? argument
            );
            command = asItIs ? command : child ?? command;
            isValue = !asItIs && name == argument && option?.Arity.MinimumNumberOfValues > 0;
        }

        return spelled;
    }
}
