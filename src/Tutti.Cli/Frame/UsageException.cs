namespace Tutti.Cli.Frame;

/// <summary>The command line asks for something that cannot be done. It ends the command with status 2.</summary>
internal sealed class UsageException(string message) : Exception(message);
