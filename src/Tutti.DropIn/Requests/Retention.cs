namespace Tutti.DropIn.Requests;

/// <summary>A datatype or an operation.</summary>
internal readonly record struct MpiObject(nint Handle, bool IsOp);

/// <summary>A program may free a datatype or an operation that a persistent request still uses. Then MPI hears of it only after the request.</summary>
internal sealed class Retention
{
    private readonly Dictionary<MpiObject, (int Holders, int Frees)> held = [];
    private readonly Queue<MpiObject> due = [];

    public void Hold(MpiObject used)
    {
        lock (held)
        {
            (int holders, int frees) = held.GetValueOrDefault(used);
            held[used] = (holders + 1, frees);
        }
    }

    public void Release(MpiObject used)
    {
        lock (held)
        {
            (int holders, int frees) = held[used];
            if (holders > 1)
            {
                held[used] = (holders - 1, frees);
                return;
            }

            held.Remove(used);
            for (int free = 0; free < frees; free++)
            {
                due.Enqueue(used);
            }
        }
    }

    /// <summary>Says whether the object is held, in which case its freeing is put off.</summary>
    public bool TryDeferFree(MpiObject freed)
    {
        lock (held)
        {
            bool isHeld = held.TryGetValue(freed, out (int Holders, int Frees) state);
            if (isHeld)
            {
                held[freed] = (state.Holders, state.Frees + 1);
            }

            return isHeld;
        }
    }

    /// <summary>Gives an object that the program has freed and that no request holds any more.</summary>
    public bool TryTakeDue(out MpiObject freed)
    {
        lock (held)
        {
            return due.TryDequeue(out freed);
        }
    }
}
