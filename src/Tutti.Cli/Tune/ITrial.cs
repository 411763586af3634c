namespace Tutti.Cli.Tune;

/// <summary>A collective operation that is ready to be timed.</summary>
internal interface ITrial : IDisposable
{
    void Run(int repeats);
}
