using System.Runtime.CompilerServices;

namespace Tutti.Cli.Bench;

/// <summary>A plan, executed through the public API.</summary>
internal sealed unsafe class TuttiContestant<T>(Plan<T> plan, Payload payload)
    : Contestant("Tutti", Side.Tutti, payload)
    where T : unmanaged
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Call() =>
        plan.Execute(
            new ReadOnlySpan<T>(Payload.Send, Payload.SendLength),
            new Span<T>(Payload.Receive, Payload.ReceiveLength)
        );
}
