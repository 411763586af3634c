using System.Runtime.InteropServices;

namespace Tutti.Cli.Simulation;

/// <summary>In the order of <c>enum Kind</c> in player.c.</summary>
internal enum OperationKind
{
    Work,
    Send,
    Receive,

    /// <summary>Waits for a send or receive that this rank started.</summary>
    Wait,

    /// <summary>Raises a flag that the peer can see after <c>Amount</c> seconds, under the peer's request number.</summary>
    Signal,
    WaitForFlag,
    SleepUntil,
}

/// <summary>One action of a simulated rank, laid out as player.c reads it.</summary>
/// <param name="Kind">What to do.</param>
/// <param name="Peer">The rank at the other end of a message.</param>
/// <param name="Tag">Tells apart a round's messages between two ranks.</param>
/// <param name="Request">The number within the round by which a wait refers to a message.</param>
/// <param name="Amount">The bytes of a message, or seconds.</param>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct Operation(
    OperationKind Kind,
    int Peer = 0,
    int Tag = 0,
    int Request = 0,
    double Amount = 0
);

/// <summary>Operations that a rank repeats for some rounds.</summary>
internal sealed record TracePass(int Rounds, Operation[] Operations);

/// <summary>What all ranks do, in terms that a simulator knows: messages, waits and time that passes.</summary>
/// <param name="Window">How many rounds may run at once.</param>
/// <param name="Ranks">The passes of each rank. All ranks have equally many.</param>
internal sealed record Trace(int Window, TracePass[][] Ranks)
{
    /// <summary>The input of player.c.</summary>
    public byte[] ToBytes()
    {
        using var bytes = new MemoryStream();
        using var writer = new BinaryWriter(bytes);
        writer.Write(Window);
        writer.Write(Ranks[0].Length);
        foreach ((int rounds, Operation[] operations) in Ranks.SelectMany(passes => passes))
        {
            int requests = operations.Select(operation => operation.Request + 1).DefaultIfEmpty().Max();
            writer.Write(rounds);
            writer.Write(requests);
            writer.Write(operations.Length);
            writer.Write(MemoryMarshal.AsBytes(operations.AsSpan()));
        }

        return bytes.ToArray();
    }
}
