using System.Runtime.CompilerServices;
using Tutti.Configuration;
using Tutti.DropIn.Calls;
using Tutti.DropIn.Communicators;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.DropIn.Reductions;
using Tutti.DropIn.Requests;
using Tutti.DropIn.Routing;
using Tutti.Engines.Mpi;
using Tutti.Execution;
using Tutti.Groups;
using Tutti.Model;
using Tutti.Text;

namespace Tutti.DropIn;

/// <summary>All that the drop-in keeps from MPI_Init to MPI_Finalize. It takes a collective call, or leaves it to MPI.</summary>
internal sealed class Session
{
    /// <summary>The answers to the C half that are no error codes, as in <c>dropin.h</c>.</summary>
    public const int Pass = -1;
    public const int UnknownComm = -2;
    public const int PassAndTell = -3;
    public const int Running = -4;

    private static bool hasWarned;

    private readonly int rank;
    private readonly JobSurvey survey;
    private readonly Report? report;
    private readonly MpiComm self;

    /// <summary>Why each function goes to MPI, if it does.</summary>
    private readonly Reason[] refusals;

    // These are null if the survey refuses every call.
    private readonly RankResources? resources;
    private readonly GroupOpener? opener;
    private readonly FormTable? forms;
    private readonly BlockingCalls? blocking;
    private readonly StartedCalls? started;
    private readonly RequestTable? requests;

    /// <summary>Collective.</summary>
    public Session(MpiComm world, AttributeKeys keys, bool seesRequests, bool seesComms)
    {
        byte[] captured = world.Rank == 0 ? Settings.Capture() : [];
        rank = world.Rank;
        Abi = new Abi(world.Mpi);
        ProgramThreads.AreConcurrent = world.Mpi.ThreadLevel == ThreadLevel.Multiple;
        survey = JobSurvey.Take(world, captured, seesRequests, seesComms);
        report = survey.Reports ? new Report() : null;
        if (survey.Times)
        {
            NativeHalf.StartTiming();
        }

        refusals = [.. Enumerable.Range(0, Functions.Count).Select(RefusalOf)];
        Comms = new CommTable(Abi, keys, seesComms);
        if (survey.Refused == Functions.All)
        {
            return;
        }

        var engine = new MpiEngine(world, ownsMpi: false, capture: () => captured) { HasNativeBuffers = true };
        resources = new RankResources(new Progress(engine));
        self = new MpiComm(world.Mpi, Abi.CommSelf).Duplicate();
        var types = new DatatypeCache(Abi, keys, new Packer(Abi, self));
        var aliases = new AliasRules(world.Mpi);
        forms = new FormTable(Abi, types, new Operations(Abi, longestVector: engine.ScratchBytes / 8), engine.Settings);
        var reader = new CallReader(Abi, forms, new ArgumentReader(Abi, aliases), new PairReader(Abi, types, aliases));
        opener = new GroupOpener(Abi, Comms, resources);
        blocking = new BlockingCalls(Abi, reader, opener, report is null ? null : report.Note);
        requests = new RequestTable(Abi, resources.Progress, self);
        started = new StartedCalls(Abi, reader, opener, requests, survey.AllowsThreads);
        WarmUp.Run(opener.World.Group!);
    }

    public Abi Abi { get; }

    public CommTable Comms { get; }

    /// <summary>The C half asks about requests only once we have made one.</summary>
    public RequestTable Requests => requests!;

    public static string Describe(Exception failure) =>
        failure is TuttiException or MpiException or ArgumentException or TimeoutException or OutOfMemoryException
            ? failure.Message
            : $"internal error: {failure}";

    /// <summary>Gives 0 or one of the answers above. What it throws goes to <see cref="OnFailure"/>.</summary>
    /// <param name="given">The call.</param>
    /// <param name="isValidComm">Whether its communicator is known to exist.</param>
    /// <param name="hasTraps">Whether the program's floating-point traps are still on.</param>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public int Offer(in Arguments given, bool isValidComm, bool hasTraps)
    {
        if (
            Comms.TryPeek(given.Comm, out Comm? comm)
            && given.Variant == Variant.Blocking
            && blocking!.TryRepeat(comm, given, hasTraps)
        )
        {
            report?.Count(given.Function, Reason.None);
            return 0;
        }

        return OfferAnew(given, isValidComm, hasTraps);
    }

    /// <summary>Gives an error code, or passes the call on if all ranks have failed to set it up.</summary>
    public int OnFailure(in Arguments given, Exception failure)
    {
        if (failure is ShortageException shortage)
        {
            // Trying again on every call would be slow, and would make a reduction's rounding come and go.
            Comm comm = Comms.Find(given.Comm)!;
            NoteShortage(comm, shortage, refusesAll: given.Variant != Variant.Persistent || comm.Group is null);
        }

        Reason reason = failure switch
        {
            IndivisibleException => Reason.LongUserOperation,
            ShortageException => Reason.Shortage,
            _ => Reason.None,
        };
        report?.Count(given.Function, reason);
        return reason == Reason.None ? Explain(Functions.Name(given.Function), failure) : Pass;
    }

    /// <summary>If some rank could make a communicator unseen, none counts on what it has seen.</summary>
    public void OnCreated(nint parent, nint comm, Descent descent)
    {
        if (survey.SeesComms)
        {
            opener?.OnCreated(parent, comm, descent);
        }
    }

    /// <summary>Prints what went wrong, which an error code cannot say, and returns that code.</summary>
    public int Explain(string function, Exception failure)
    {
        Diagnostics.WriteError($"tutti: rank {rank}: {function}: {Describe(failure)}");
        return failure is MpiException known ? known.Code : Abi.ErrorOther;
    }

    public void End()
    {
        foreach (Comm comm in Comms.All)
        {
            comm.EndVotes();
        }

        CallTotal[]? totals = survey.Times ? CallTotal.SumOverRanks() : null;
        report?.Print(totals, forms?.Resolutions ?? 0, resources?.Programs.Compilations ?? 0);
        if (resources is null)
        {
            return;
        }

        // Later callbacks of MPI_Finalize may still start, wait for and free the requests that are left.
        var engine = (MpiEngine)resources.Engine;
        engine.StopServing();
        if (Requests.Close())
        {
            resources.Progress.Close();
            engine.Close();
            self.Free();
        }
    }

    private static void NoteShortage(Comm comm, ShortageException shortage, bool refusesAll)
    {
        if (refusesAll)
        {
            comm.Refusal = Reason.Shortage;
            comm.BlockingCalls = [];
        }

        if (comm.Rank == 0 && !hasWarned)
        {
            hasWarned = true;
            Diagnostics.Warn($"Some collectives go to MPI. {shortage.Message}");
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private int OfferAnew(in Arguments given, bool isValidComm, bool hasTraps)
    {
        // Planning and the garbage collector compute, and must not spring the program's traps.
        if (hasTraps)
        {
            NativeHalf.MaskTraps();
        }

        // Without a report, the C half keeps refused calls from us.
        Reason reason = report is null ? Reason.None : refusals[given.Function];
        if (reason == Reason.None)
        {
            if ((isValidComm ? Comms.Add(given.Comm) : Comms.Find(given.Comm)) is not Comm comm)
            {
                return UnknownComm;
            }

            reason =
                comm.Refusal != Reason.None ? comm.Refusal
                : given.Variant == Variant.Blocking ? blocking!.Run(comm, given)
                : started!.Create(comm, given);
        }

        report?.Count(given.Function, reason);
        return reason == Reason.None ? 0
            : reason == Reason.MpisTurn ? PassAndTell
            : Pass;
    }

    /// <summary>Unless they are counted, the C half passes refused calls on by itself.</summary>
    private Reason RefusalOf(int function)
    {
        bool isBlocking = function % Functions.Variants == (int)Variant.Blocking;
        Reason reason =
            (survey.Refused & Functions.Only(function)) != 0 ? survey.Refusal
            : isBlocking || survey.SeesRequests ? Reason.None
            : Reason.WaitsBypassUs;
        if (reason == Reason.None || report is not null)
        {
            NativeHalf.AskAbout(function);
        }

        return reason;
    }
}
