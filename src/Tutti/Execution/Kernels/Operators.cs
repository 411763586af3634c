namespace Tutti.Execution.Kernels;

/// <summary>Names a built-in operation as a type, so that its loops are compiled with the choice folded away.</summary>
internal interface IOperator
{
    static abstract Reduction Reduction { get; }
}

internal static class Operators
{
    public readonly struct Sum : IOperator
    {
        public static Reduction Reduction => Reduction.Sum;
    }

    public readonly struct Product : IOperator
    {
        public static Reduction Reduction => Reduction.Product;
    }

    public readonly struct Min : IOperator
    {
        public static Reduction Reduction => Reduction.Min;
    }

    public readonly struct Max : IOperator
    {
        public static Reduction Reduction => Reduction.Max;
    }

    public readonly struct BitwiseAnd : IOperator
    {
        public static Reduction Reduction => Reduction.BitwiseAnd;
    }

    public readonly struct BitwiseOr : IOperator
    {
        public static Reduction Reduction => Reduction.BitwiseOr;
    }

    public readonly struct BitwiseXor : IOperator
    {
        public static Reduction Reduction => Reduction.BitwiseXor;
    }

    public readonly struct LogicalAnd : IOperator
    {
        public static Reduction Reduction => Reduction.LogicalAnd;
    }

    public readonly struct LogicalOr : IOperator
    {
        public static Reduction Reduction => Reduction.LogicalOr;
    }

    public readonly struct LogicalXor : IOperator
    {
        public static Reduction Reduction => Reduction.LogicalXor;
    }

    public readonly struct MinLocation : IOperator
    {
        public static Reduction Reduction => Reduction.MinLocation;
    }

    public readonly struct MaxLocation : IOperator
    {
        public static Reduction Reduction => Reduction.MaxLocation;
    }
}
