using System.Diagnostics;
using System.Runtime.CompilerServices;
using Tutti.DropIn.Interop;
using Tutti.Engines.Mpi;
using Tutti.Execution;

namespace Tutti.DropIn.Requests;

/// <summary>Our requests, by their handles. A handle stays ours until MPI ends, so using it again costs no call to MPI.</summary>
/// <param name="abi">The library's constants.</param>
/// <param name="progress">This rank's started operations.</param>
/// <param name="self">A private communicator of this rank alone.</param>
internal sealed unsafe class RequestTable(Abi abi, Progress progress, MpiComm self)
{
    private readonly HandleTable<MpiRequest> table = new();
    private SpinGate gate;
    private MpiRequest? unused;

    public Retention Retention { get; } = new();

    /// <summary>Null if the request is MPI's.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public MpiRequest? Find(nint handle) => table.Find(handle) is { Comm: not null } request ? request : null;

    /// <summary>Gives a request that no one has. It comes back through <see cref="Return"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public MpiRequest Take()
    {
        EnterGate();
        MpiRequest? request = unused;
        unused = request?.Next;
        gate.Exit();
        return request ?? Make();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Return(MpiRequest request)
    {
        if (request.Comm is not null)
        {
            request.Release(Retention);
        }

        EnterGate();
        request.Next = unused;
        unused = request;
        gate.Exit();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Start(MpiRequest request)
    {
        request.Start();
        if (request.Call.IsInFlight)
        {
            progress.Background.Watch();
        }
    }

    /// <summary>Whether an active request has ended, after moving all on once, or after waiting for it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool HasEnded(MpiRequest request, bool waits)
    {
        if (request.HasEnded())
        {
            return true;
        }

        if (waits)
        {
            progress.Background.IsRankWaiting = true;
            request.Queue!.Await(request.Call);
            progress.Background.IsRankWaiting = false;
        }
        else
        {
            progress.Poll();
            progress.PollOthers();
        }

        return request.HasEnded();
    }

    /// <summary>Moves all started requests on, and says whether any is still under way.</summary>
    /// <param name="waitingSince">Null for a test. A wait starts with 0, and pauses before each later poll.</param>
    public bool Poll(long* waitingSince)
    {
        if (progress.IsIdle)
        {
            return false;
        }

        if (waitingSince is not null && *waitingSince == 0)
        {
            *waitingSince = Stopwatch.GetTimestamp();
        }
        else if (waitingSince is not null)
        {
            progress.WaitPolicy.Pause(*waitingSince, maySleep: false);
        }

        progress.Poll();
        progress.PollOthers();
        return !progress.IsIdle;
    }

    /// <summary>Gives MPI the unused handles back, and says whether that was all of them.</summary>
    public bool Close()
    {
        progress.Background.Close();
        for (; unused is not null; unused = unused.Next)
        {
            nint handle = unused.Handle;
            table.Remove(handle);
            _ = Pmpi.RequestFree.Call((nint)(&handle));
        }

        return !table.All.Any();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void EnterGate()
    {
        if (ProgramThreads.AreConcurrent)
        {
            gate.Enter();
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private MpiRequest Make()
    {
        const int UnusedTag = 1;
        nint handle = 0;
        MpiException.Check(
            Pmpi.RecvInit.Call(0, 0, abi.Library.Byte, 0, UnusedTag, self.Handle, (nint)(&handle)),
            "MPI_Recv_init"
        );
        NativeHalf.NoteRequest(handle);
        return table.Add(new MpiRequest(handle));
    }
}
