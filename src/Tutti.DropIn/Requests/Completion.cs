using System.Diagnostics;
using Tutti.DropIn.Native;

namespace Tutti.DropIn.Requests;

/// <summary>
/// The waits and tests on an array that mixes our requests with MPI's. MPI gets the whole array and sees ours as
/// inactive, so its answer only has to be amended.
/// </summary>
internal readonly unsafe struct Completion(PersistentRequests ours, int count, nint requests)
{
    private readonly Abi abi = ours.Session.Abi;

    /// <summary>While one of ours is under way, in this array or not, a wait must poll and not block in MPI.</summary>
    private bool MustPoll => !ours.Session.Progress.IsIdle || AnyActive;

    private bool AnyActive
    {
        get
        {
            for (int index = 0; index < count; index++)
            {
                if (Active(index) is not null)
                {
                    return true;
                }
            }

            return false;
        }
    }

    public int Wait(nint status)
    {
        if (Active(0) is PersistentRequest request)
        {
            request.HasEnded(waits: true);
            return request.Complete(status);
        }

        int ended = 0;
        int code = 0;
        long since = 0;
        while (code == 0 && ended == 0 && Pause(MustPoll, ref since))
        {
            code = Pmpi.Test.Call(requests, (nint)(&ended), status);
        }

        return code != 0 || ended != 0 ? code : Pmpi.Wait.Call(requests, status);
    }

    public int Test(int* ended, nint status)
    {
        if (Active(0) is not PersistentRequest request)
        {
            Poll();
            return Pmpi.Test.Call(requests, (nint)ended, status);
        }

        *ended = request.HasEnded(waits: false) ? 1 : 0;
        return *ended != 0 ? request.Complete(status) : 0;
    }

    public int WaitAll(nint statuses)
    {
        for (int index = 0; index < count; index++)
        {
            Active(index)?.HasEnded(waits: true);
        }

        int ended = 0;
        int code = 0;
        long since = 0;
        while (code == 0 && ended == 0 && Pause(!ours.Session.Progress.IsIdle, ref since))
        {
            code = Pmpi.Testall.Call(count, requests, (nint)(&ended), statuses);
        }

        return CompleteAll(code != 0 || ended != 0 ? code : Pmpi.Waitall.Call(count, requests, statuses), statuses);
    }

    public int TestAll(int* ended, nint statuses)
    {
        Poll();
        for (int index = 0; index < count; index++)
        {
            if (Active(index)?.HasEnded(waits: false) == false)
            {
                return *ended = 0;
            }
        }

        int code = Pmpi.Testall.Call(count, requests, (nint)ended, statuses);
        return *ended != 0 ? CompleteAll(code, statuses) : code;
    }

    public int WaitAny(int* which, nint status)
    {
        int ended = 0;
        int code = 0;
        long since = 0;
        while (code == 0 && ended == 0 && Pause(MustPoll, ref since))
        {
            code = TestAny(which, &ended, status);
        }

        return code != 0 || ended != 0 ? code : Pmpi.Waitany.Call(count, requests, (nint)which, status);
    }

    public int TestAny(int* which, int* ended, nint status)
    {
        Poll();
        for (int index = 0; index < count; index++)
        {
            if (Active(index) is PersistentRequest request && request.HasEnded(waits: false))
            {
                *which = index;
                *ended = 1;
                return request.Complete(status);
            }
        }

        int code = Pmpi.Testany.Call(count, requests, (nint)which, (nint)ended, status);
        if (code == 0 && *which == Abi.Undefined && AnyActive)
        {
            *ended = 0;
        }

        return code;
    }

    public int WaitSome(int* ended, int* indices, nint statuses)
    {
        long since = 0;
        while (Pause(MustPoll, ref since))
        {
            int code = TestSome(ended, indices, statuses);
            if (code != 0 || *ended != 0)
            {
                return code;
            }
        }

        return Pmpi.Waitsome.Call(count, requests, (nint)ended, (nint)indices, statuses);
    }

    public int TestSome(int* ended, int* indices, nint statuses)
    {
        Poll();
        int code = Pmpi.Testsome.Call(count, requests, (nint)ended, (nint)indices, statuses);
        for (int index = 0; index < count && (code == 0 || code == abi.ErrorInStatus); index++)
        {
            if (Active(index) is PersistentRequest request)
            {
                *ended = Math.Max(*ended, 0);
                if (request.HasEnded(waits: false))
                {
                    indices[*ended] = index;
                    code = Complete(request, code, statuses, *ended, ++*ended);
                }
            }
        }

        return code;
    }

    private PersistentRequest? Active(int index) =>
        ours.At(requests, index) is { IsActive: true } request ? request : null;

    private void Poll() => ours.Session.Progress.Poll();

    /// <summary>Passes the time before every poll but the first, and returns <paramref name="polls"/>.</summary>
    private bool Pause(bool polls, ref long since)
    {
        if (polls && since != 0)
        {
            Poll();
            ours.Session.Progress.WaitPolicy.Pause(since, maySleep: false);
        }
        else if (polls)
        {
            since = Stopwatch.GetTimestamp();
        }

        return polls;
    }

    private int CompleteAll(int code, nint statuses)
    {
        for (int index = 0; index < count; index++)
        {
            code = Active(index) is PersistentRequest request ? Complete(request, code, statuses, index, count) : code;
        }

        return code;
    }

    /// <summary>Completes one request among several, and returns the code of the call so far. Once one fails, every status must hold a code.</summary>
    private int Complete(PersistentRequest request, int code, nint statuses, int place, int places)
    {
        int own = request.Complete(abi.Status(statuses, place));
        for (int other = 0; other < places && own != 0 && code == 0; other++)
        {
            abi.SetError(abi.Status(statuses, other), 0);
        }

        abi.SetError(abi.Status(statuses, place), own);
        return own != 0 && code == 0 ? abi.ErrorInStatus : code;
    }
}
