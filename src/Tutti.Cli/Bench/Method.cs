namespace Tutti.Cli.Bench;

/// <summary>How calls are timed.</summary>
/// <param name="Rounds">How many turns of each contestant count.</param>
/// <param name="TurnSeconds">How long a turn should last.</param>
/// <param name="Barrier">Whether the ranks meet before each call.</param>
/// <param name="Rewrite">Whether the send buffer is written before each call.</param>
internal sealed record Method(int Rounds, double TurnSeconds, bool Barrier, bool Rewrite)
{
    public override string ToString()
    {
        string spacing = Barrier ? "a barrier before each call" : "calls back to back";
        string rewriting = Rewrite ? ", send buffer rewritten between calls" : "";
        return $"median of {Rounds} alternating rounds, {spacing}{rewriting}";
    }
}
