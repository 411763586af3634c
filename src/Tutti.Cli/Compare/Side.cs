namespace Tutti.Cli.Compare;

/// <summary>Who runs the collectives. On the plain side libtutti.so only times MPI's.</summary>
internal enum Side
{
    Plain,
    Tutti,
}
