namespace Tutti.Cli.Bench;

internal enum Side
{
    Tutti,

    /// <summary>A form of the MPI library's own collective. The fastest one counts.</summary>
    Mpi,

    /// <summary>What a programmer would write by hand.</summary>
    Baseline,
}

/// <summary>One way to do a collective on given buffers.</summary>
internal abstract class Contestant(string name, Side side, Payload payload)
{
    public string Name => name;

    public Side Side => side;

    public Payload Payload => payload;

    public abstract void Call();

    public virtual void Close() { }
}
