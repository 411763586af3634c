using System.Numerics;

namespace Tutti;

/// <summary>An associative operation of your own. Implement it on a struct, and pass <see cref="Reducer.Of{T, TOperation}"/>.</summary>
/// <typeparam name="T">The element type.</typeparam>
public interface IReduction<T>
    where T : unmanaged
{
    /// <summary>Whether the operands may be swapped. If not, contributions are combined in rank order.</summary>
    static abstract bool IsCommutative { get; }

    /// <summary>Whether the vector form of <c>Combine</c> is implemented. It must give the same bits as the scalar form.</summary>
    static virtual bool IsVectorized => false;

    /// <summary>Combines two elements.</summary>
    static abstract T Combine(T left, T right);

    /// <summary>Combines two vectors, element by element. It is called only if <see cref="IsVectorized"/> is true.</summary>
    static virtual Vector<T> Combine(Vector<T> left, Vector<T> right) =>
        throw new NotSupportedException("IsVectorized is true, but Combine is not implemented for vectors.");
}
