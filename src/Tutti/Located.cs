namespace Tutti;

/// <summary>The element of <see cref="Reduction.MinLocation"/> and <see cref="Reduction.MaxLocation"/>.</summary>
/// <typeparam name="T">An integer type of up to 64 bits, <see cref="Half"/>, <see cref="float"/> or <see cref="double"/>.</typeparam>
/// <param name="Value">What is compared.</param>
/// <param name="Index">Where it was found, such as a rank or a global index.</param>
public readonly record struct Located<T>(T Value, int Index)
    where T : unmanaged;
