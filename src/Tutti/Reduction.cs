namespace Tutti;

/// <summary>The built-in reductions. One that does not fit the element type is refused at planning.</summary>
public enum Reduction
{
    /// <summary>For numbers and <see cref="System.Numerics.Complex"/>. Integers wrap.</summary>
    Sum,

    /// <summary>For numbers and <see cref="System.Numerics.Complex"/>. Integers wrap.</summary>
    Product,

    /// <summary>For numbers. As in <see cref="Math.Min(double, double)"/>, NaN wins, and -0 is less than +0.</summary>
    Min,

    /// <summary>For numbers. As in <see cref="Math.Max(double, double)"/>, NaN wins, and +0 is greater than -0.</summary>
    Max,

    /// <summary>For integers.</summary>
    BitwiseAnd,

    /// <summary>For integers.</summary>
    BitwiseOr,

    /// <summary>For integers.</summary>
    BitwiseXor,

    /// <summary>For <see cref="bool"/>, and for integers, where anything but 0 is true.</summary>
    LogicalAnd,

    /// <summary>For <see cref="bool"/>, and for integers, where anything but 0 is true.</summary>
    LogicalOr,

    /// <summary>For <see cref="bool"/>, and for integers, where anything but 0 is true.</summary>
    LogicalXor,

    /// <summary>For <see cref="Located{T}"/>: the least value, or a NaN. A tie goes to the lowest index.</summary>
    MinLocation,

    /// <summary>For <see cref="Located{T}"/>: the greatest value, or a NaN. A tie goes to the lowest index.</summary>
    MaxLocation,
}
