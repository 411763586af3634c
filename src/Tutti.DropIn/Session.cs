using Tutti.Configuration;
using Tutti.DropIn.Handles;
using Tutti.DropIn.Native;
using Tutti.DropIn.Reductions;
using Tutti.DropIn.Requests;
using Tutti.Engines;
using Tutti.Engines.Mpi;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Planning;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>All that the drop-in keeps from MPI_Init to MPI_Finalize.</summary>
internal sealed class Session
{
    private readonly Attributes attributes = new();
    private readonly MpiEngine? engine;
    private readonly Progress? progress;
    private readonly int rank;

    private Session(MpiComm world)
    {
        byte[] captured = world.Rank == 0 ? Settings.Capture() : [];
        rank = world.Rank;
        Abi = new Abi(world.Mpi);
        Survey = JobSurvey.Take(world, captured);
        Report = Survey.Reports ? new Report() : null;
        engine = Survey.Refused == Functions.All ? null : new MpiEngine(world, ownsMpi: false, capture: () => captured);
        progress = engine is null ? null : new Progress(engine);
        Settings settings = engine?.Settings ?? Settings.Default;
        Checks = settings.Check;
        Comms = new Comms(Abi, attributes);
        Types = new Datatypes(Abi, attributes, (engine?.Comm ?? world).Handle);
        Operations = new Operations(Abi, (settings.Options.ScratchBytes ?? Overrides.DefaultScratchBytes) / 64);
        Requests = new PersistentRequests(this);
        Comms.Find(world.Handle)!.Group = progress is null ? null : Group.OfAll(progress);
        attributes.WatchFinalize(Abi.CommSelf);
    }

    /// <summary>Null before MPI_Init, after MPI_Finalize, and on an MPI that we do not know. Then every call goes to MPI.</summary>
    public static Session? Current { get; private set; }

    public Abi Abi { get; }

    public JobSurvey Survey { get; }

    /// <summary>There is none if no call is ever taken.</summary>
    public MpiEngine Engine => engine!;

    public Progress Progress => progress!;

    public bool Checks { get; }

    public Report? Report { get; }

    public Comms Comms { get; }

    public Datatypes Types { get; }

    public Operations Operations { get; }

    public PersistentRequests Requests { get; }

    /// <summary>Collective. A failure ends the job, since the other ranks may be anywhere in their set-up.</summary>
    public static void Begin(MpiLibrary mpi)
    {
        var world = new MpiComm(mpi, mpi.World);
        try
        {
            using var defaults = new DefaultFloatingPoint();
            Current = new Session(world);
        }
        catch (Exception failure)
        {
            // Most failures are the same on all ranks. Rank 0 gets the time to say it once, and the launcher to pass it on.
            Thread.Sleep(world.Rank == 0 ? 0 : 1000);
            Diagnostics.WriteError($"tutti: {Text(failure)}");
            Thread.Sleep(100);
            mpi.Abort(1);
        }
    }

    public void End()
    {
        Current = null;
        Report?.Print();
        Requests.Close();
        attributes.Close();
        progress?.Close();
        engine?.Close();
    }

    /// <summary>Prints what went wrong, which an error code cannot say, and returns that code.</summary>
    public int Explain(string function, Exception failure)
    {
        Diagnostics.WriteError($"tutti: rank {rank}: {function}: {Text(failure)}");
        return failure is MpiException known ? known.Code : Abi.ErrorOther;
    }

    /// <summary>Hands a failure to the communicator's error handler, and returns its code if the handler returns.</summary>
    public int Raise(nint comm, string function, Exception failure)
    {
        int code = Explain(function, failure);
        _ = Pmpi.CommCallErrhandler.Call(comm, code);
        return code;
    }

    private static string Text(Exception failure) =>
        failure is TuttiException or MpiException or ArgumentException or TimeoutException or OutOfMemoryException
            ? failure.Message
            : $"internal error: {failure}";
}
