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
            var parsing = new ParserConfiguration { ResponseFileTokenReplacer = null };
            ParseResult line = root.Parse(ArgumentSpelling.Normalize(root, arguments), parsing);
            if (line.Errors.Count > 0 && line.Action is not { ClearsParseErrors: true })
            {
                throw new UsageException(DescribeError(line));
            }

            return line.Invoke(invocation);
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
            if (IsWrongUsage(cause))
            {
                error.WriteLine($"tutti: {UserText.OneLine(cause.Message)}");
                return WrongUsage;
            }
        }

        // Only a fault in Tutti itself is worth a stack trace.
        error.WriteLine(
            IsExpected(failure) ? $"tutti: {UserText.OneLine(failure.Message)}" : $"tutti: internal error: {failure}"
        );
        return Failure;
    }

    private static bool IsWrongUsage(Exception failure) =>
        failure
            is UsageException
                or ArgumentException
                or FormatException
                or TuttiException { InnerException: FormatException };

    private static bool IsExpected(Exception failure) =>
        failure
            is TuttiException
                or IOException
                or UnauthorizedAccessException
                or OutOfMemoryException
                or TimeoutException
                or OperationCanceledException;

    private static string DescribeError(ParseResult line)
    {
        Command command = line.CommandResult.Command;
        bool isRoot = line.CommandResult == line.RootCommandResult;
        string help = isRoot ? "See 'tutti --help'." : $"See 'tutti {command.Name} --help'.";

        // A mistyped flag may have been taken for an argument, and is then the cause of the other errors.
        string? stray = line
            .CommandResult.Children.OfType<ArgumentResult>()
            .SelectMany(result => result.Tokens)
            .Select(token => token.Value)
            .Concat(line.UnmatchedTokens)
            .FirstOrDefault(word => word.StartsWith("--", StringComparison.Ordinal));
        stray ??= line.UnmatchedTokens.ElementAtOrDefault(0);
        if (stray is null)
        {
            return $"{line.Errors[0].Message} {help}";
        }

        if (stray.StartsWith('-'))
        {
            return Unknown(stray, "a known flag", command.Options, help);
        }

        return Unknown(stray, command.Subcommands.Count > 0 ? "a command" : "expected here", command.Subcommands, help);
    }

    private static string Unknown(string word, string kind, IEnumerable<Symbol> known, string help)
    {
        string? meant = UserText.Nearest(word.Split('=')[0], known.Select(symbol => symbol.Name));
        return $"{UserText.Quote(word)} is not {kind}. {(meant is null ? help : $"Did you mean {meant}?")}";
    }
}
