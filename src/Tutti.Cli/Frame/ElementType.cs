using Tutti.Text;

namespace Tutti.Cli.Frame;

/// <summary>A value of <c>--type</c>.</summary>
internal sealed record ElementType(string Name, Type Type, int Size, bool IsFloatingPoint = false)
{
    public static IReadOnlyList<ElementType> All { get; } =
    [
        new("sbyte", typeof(sbyte), 1),
        new("byte", typeof(byte), 1),
        new("int16", typeof(short), 2),
        new("uint16", typeof(ushort), 2),
        new("int32", typeof(int), 4),
        new("uint32", typeof(uint), 4),
        new("int64", typeof(long), 8),
        new("uint64", typeof(ulong), 8),
        new("half", typeof(Half), 2, IsFloatingPoint: true),
        new("float", typeof(float), 4, IsFloatingPoint: true),
        new("double", typeof(double), 8, IsFloatingPoint: true),
    ];

    /// <summary>Also takes the names that C# and NumPy use.</summary>
    public static ElementType Parse(string text) =>
        Values.Choice(
            text.Trim().ToLowerInvariant() switch
            {
                "int8" => "sbyte",
                "uint8" => "byte",
                "short" => "int16",
                "ushort" => "uint16",
                "int" => "int32",
                "uint" => "uint32",
                "long" => "int64",
                "ulong" => "uint64",
                "float16" => "half",
                "float32" or "single" => "float",
                "float64" => "double",
                _ => text,
            },
            All,
            type => type.Name
        );
}
