using Tutti.DropIn.Native;

namespace Tutti.DropIn.Handles;

/// <summary>A program may free a datatype or an operation that a persistent request still uses. Then MPI hears of it only after the request.</summary>
/// <param name="abi">The library's constants.</param>
/// <param name="free">MPI's function that frees this kind of object.</param>
/// <param name="none">The null handle of this kind.</param>
internal sealed unsafe class Retention(Abi abi, Function free, nint none)
{
    private readonly Dictionary<nint, (int Holders, int Frees)> held = [];

    public void Hold(nint handle)
    {
        lock (held)
        {
            (int holders, int frees) = held.GetValueOrDefault(handle);
            held[handle] = (holders + 1, frees);
        }
    }

    public void Release(nint handle)
    {
        int holders;
        int frees;
        lock (held)
        {
            held.Remove(handle, out (int, int) state);
            (holders, frees) = state;
            if (holders > 1)
            {
                held[handle] = (holders - 1, frees);
                return;
            }
        }

        for (; frees > 0; frees--)
        {
            nint copy = handle;
            _ = free.Call((nint)(&copy));
        }
    }

    public int Free(nint address)
    {
        lock (held)
        {
            if (address != 0 && held.TryGetValue(abi.Read(address), out (int Holders, int Frees) state))
            {
                held[abi.Read(address)] = (state.Holders, state.Frees + 1);
                abi.Write(address, none);
                return 0;
            }
        }

        return free.Call(address);
    }
}
