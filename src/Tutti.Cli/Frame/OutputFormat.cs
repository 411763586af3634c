namespace Tutti.Cli.Frame;

internal enum OutputFormat
{
    Table,
    Csv,
    Json,
}
