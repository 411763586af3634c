namespace Tutti.DropIn.Interop;

/// <summary>
/// A C function that takes only integers and pointers. On 64-bit Linux each of those fills one register or stack slot,
/// so it can be called without knowing whether its handles are integers or pointers.
/// </summary>
internal readonly unsafe struct Function(nint address)
{
    public bool Exists => address != 0;

    public int Call(nint a) => ((delegate* unmanaged<nint, int>)address)(a);

    public int Call(nint a, nint b) => ((delegate* unmanaged<nint, nint, int>)address)(a, b);

    public int Call(nint a, nint b, nint c) => ((delegate* unmanaged<nint, nint, nint, int>)address)(a, b, c);

    public int Call(nint a, nint b, nint c, nint d) =>
        ((delegate* unmanaged<nint, nint, nint, nint, int>)address)(a, b, c, d);

    public int Call(nint a, nint b, nint c, nint d, nint e) =>
        ((delegate* unmanaged<nint, nint, nint, nint, nint, int>)address)(a, b, c, d, e);

    public int Call(nint a, nint b, nint c, nint d, nint e, nint f) =>
        ((delegate* unmanaged<nint, nint, nint, nint, nint, nint, int>)address)(a, b, c, d, e, f);

    public int Call(nint a, nint b, nint c, nint d, nint e, nint f, nint g) =>
        ((delegate* unmanaged<nint, nint, nint, nint, nint, nint, nint, int>)address)(a, b, c, d, e, f, g);

    public int Call(nint a, nint b, nint c, nint d, nint e, nint f, nint g, nint h) =>
        ((delegate* unmanaged<nint, nint, nint, nint, nint, nint, nint, nint, int>)address)(a, b, c, d, e, f, g, h);

    public int Call(nint a, nint b, nint c, nint d, nint e, nint f, nint g, nint h, nint i)
    {
        var call = (delegate* unmanaged<nint, nint, nint, nint, nint, nint, nint, nint, nint, int>)address;
        return call(a, b, c, d, e, f, g, h, i);
    }
}
