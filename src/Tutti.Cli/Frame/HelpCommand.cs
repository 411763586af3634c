using System.CommandLine;

namespace Tutti.Cli.Frame;

/// <summary><c>tutti help [COMMAND]</c>: the same as <c>--help</c>.</summary>
internal sealed class HelpCommand : Command
{
    public HelpCommand(Command root)
        : base("help", "Show the commands, or the flags of one.")
    {
        var topic = new Argument<string>("COMMAND")
        {
            Description = "The command to explain.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        Arguments.Add(topic);
        SetAction(line =>
        {
            string[] arguments = line.GetValue(topic) switch
            {
                null => ["--help"],
                string name when root.FindSubcommand(name) is not null => [name, "--help"],

                // Running an unknown command gives the usual error, with the nearest name.
                string name => [name],
            };
            return CommandRunner.Run(root, arguments, line.Output(), line.Remarks());
        });
    }
}
