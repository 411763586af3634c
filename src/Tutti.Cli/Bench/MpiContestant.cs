using System.Runtime.CompilerServices;
using Tutti.Cli.Frame;
using Tutti.Engines.Mpi;

namespace Tutti.Cli.Bench;

/// <summary>One form of the MPI library's own collective.</summary>
internal sealed unsafe class MpiContestant(
    string name,
    MpiComm comm,
    Workload workload,
    Payload payload,
    bool persistent
) : Contestant(name, Side.Mpi, payload)
{
    private readonly MpiCollective collective = new(comm, workload, payload.Send, payload.Receive, persistent);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Call() => collective.Call();

    public override void Close() => collective.Free();
}
