using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Handles;
using Tutti.DropIn.Native;
using Tutti.DropIn.Reductions;
using Tutti.Engines.Mpi;
using Tutti.Groups;
using Tutti.Model;

namespace Tutti.DropIn.Requests;

/// <summary>Makes, finds and frees our persistent requests.</summary>
internal sealed unsafe class PersistentRequests(Session session)
{
    private readonly HandleTable<PersistentRequest> table = new();
    private int living;

    /// <summary>Null while we have no request, as in most programs. Then every request call is MPI's alone.</summary>
    public static PersistentRequests? InUse => Session.Current?.Requests is { living: > 0 } requests ? requests : null;

    public Session Session => session;

    public ProgressThread ProgressThread { get; } = new(session);

    public Retention Types { get; } = new(session.Abi, Pmpi.TypeFree, session.Abi.TypeNull);

    public Retention Operations { get; } = new(session.Abi, Pmpi.OpFree, session.Abi.OpNull);

    /// <summary>Our request in an array of handles, or null if that one is MPI's.</summary>
    public PersistentRequest? At(nint requests, int index = 0) =>
        requests == 0 ? null : table.Find(session.Abi.Read(requests, index));

    /// <summary>Collective.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public Reason Create(Comm comm, in Arguments given)
    {
        Operands operands = default;
        Reason reason = operands.Resolve(session, comm, given);
        if (given.Collective is Collective.Gatherv or Collective.Scatterv && reason != Reason.InvalidArgument)
        {
            reason = LearnCounts(comm, given, reason, ref operands);
        }

        if (reason != Reason.None || (comm.Group ?? comm.Open(session.Engine, session.Progress)) is not Group group)
        {
            return reason != Reason.None ? reason : comm.Refusal;
        }

        // The progress thread finishes what a blocked rank has started, and these plans would have it call MPI.
        if (!session.Survey.AllowsThreads && (group.Layout.Nodes > 1 || operands.Call.Kernel is MpiKernel))
        {
            return Reason.NoProgress;
        }

        using var defaults = new DefaultFloatingPoint();
        PersistentCall? plan = operands.IsEmpty
            ? null
            : PersistentCall.Create(group, operands.Call, null, validates: false);
        var request = new PersistentRequest(NewHandle(), session, comm, given.Function, plan, new Staging(operands));
        Hold(request, operands);
        comm.Hold();
        ProgressThread.Start();
        Interlocked.Increment(ref living);
        session.Abi.Write(given.Request, table.Add(request).Handle);
        return Reason.None;
    }

    /// <summary>Frees our part of a request. One that is active is finished first, since the other ranks count on this one.</summary>
    public int Free(PersistentRequest request)
    {
        int code = request.IsActive && request.HasEnded(waits: true) ? request.Complete(session.Abi.StatusIgnore) : 0;
        table.Remove(request.Handle);
        Interlocked.Decrement(ref living);
        try
        {
            request.Close();
            return code;
        }
        catch (Exception failure)
        {
            return session.Raise(session.Abi.Library.World, "MPI_Request_free", failure);
        }
    }

    public void Close() => ProgressThread.Stop();

    /// <summary>A plan needs all counts on every rank. For a persistent call, one broadcast of them is worth it.</summary>
    private Reason LearnCounts(Comm comm, scoped in Arguments given, Reason reason, ref Operands operands)
    {
        int[] told =
            comm.Rank == given.Root
                ? [(int)reason, operands.IsEmpty ? 0 : operands.Call.ElementBytes, .. operands.Call.Counts]
                : [];
        ReadOnlySpan<int> heard = MemoryMarshal.Cast<byte, int>(
            new MpiComm(session.Abi.Library, comm.Handle).Broadcast(
                MemoryMarshal.AsBytes(told.AsSpan()).ToArray(),
                given.Root
            )
        );
        if (comm.Rank != given.Root && (Reason)heard[0] == Reason.None)
        {
            operands.Call = new Call(given.Collective, heard[1], null) { Counts = heard[2..], Root = given.Root };
            operands.IsEmpty = heard[1] == 0;
            long own = (given.Collective.Gathers ? operands.Send : operands.Receive).Bytes;
            long expected = (long)heard[1] * heard[2 + comm.Rank];
            if (own != expected)
            {
                throw new MpiException(
                    session.Abi.ErrorTruncate,
                    $"This rank's block has {own} bytes, but {expected} by the root's counts. Expected the same, as MPI requires."
                );
            }
        }

        return (Reason)heard[0];
    }

    private nint NewHandle()
    {
        nint handle = 0;
        MpiComm own = session.Engine.Comm;
        MpiException.Check(
            Pmpi.RecvInit.Call(
                0,
                0,
                own.Mpi.Byte,
                session.Engine.Rank,
                ExitProtocol.UnusedTag,
                own.Handle,
                (nint)(&handle)
            ),
            "MPI_Recv_init"
        );
        return handle;
    }

    private void Hold(PersistentRequest request, in Operands operands)
    {
        foreach (Side side in (ReadOnlySpan<Side>)[operands.Send, operands.Receive])
        {
            if (side.Type is Datatype type)
            {
                request.Held.Add((Types, type.Handle));
            }
        }

        if (operands.Call.Kernel is MpiKernel kernel)
        {
            request.Held.Add((Operations, kernel.Op));
        }

        request.Held.ForEach(held => held.Kind.Hold(held.Handle));
    }
}
