using System.Runtime.CompilerServices;

namespace Tutti.DropIn.Native;

/// <summary>Planning computes costs. It must neither spring the host's floating-point traps, nor round as one rank happens to.</summary>
internal readonly unsafe ref struct DefaultFloatingPoint
{
    private readonly Saved host;

    public DefaultFloatingPoint()
    {
        Saved saved;
        _ = Libc.GetFloatingPoint(&saved);
        _ = Libc.SetFloatingPoint((void*)-1);
        host = saved;
    }

    public void Dispose()
    {
        Saved saved = host;
        _ = Libc.SetFloatingPoint(&saved);
    }

    [InlineArray(8)]
    private struct Saved
    {
        private long first;
    }
}
