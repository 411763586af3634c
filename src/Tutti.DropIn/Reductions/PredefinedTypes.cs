using System.Numerics;
using Tutti.DropIn.Datatypes;
using Tutti.DropIn.Interop;
using Tutti.Execution.Kernels;
using Tutti.Model;

namespace Tutti.DropIn.Reductions;

/// <summary>Makes the kernel of a predefined operation, whose handle is <paramref name="op"/>. Null if it does not apply to the type.</summary>
internal delegate Kernel? KernelMaker(Datatype type, Reduction reduction, nint op);

/// <summary>What the predefined types mean to a reduction. Their widths are asked of MPI, since Fortran's depend on the compiler.</summary>
internal static class PredefinedTypes
{
    /// <summary>Open MPI's names, after <c>ompi_mpi_</c>, and MPICH's handles. 0 is a type that MPICH lacks.</summary>
    private static readonly (KernelMaker Maker, (string Name, uint Handle)[] Types)[] Families =
    [
        (
            Signed,
            [
                ("char", 0x4c000101),
                ("signed_char", 0x4c000118),
                ("short", 0x4c000203),
                ("int", 0x4c000405),
                ("long", 0x4c000807),
                ("long_long_int", 0x4c000809),
                ("int8_t", 0x4c000137),
                ("int16_t", 0x4c000238),
                ("int32_t", 0x4c000439),
                ("int64_t", 0x4c00083a),
                ("aint", 0x4c000843),
                ("offset", 0x4c000844),
                ("count", 0x4c000845),
            ]
        ),
        (
            Unsigned,
            [
                ("unsigned_char", 0x4c000102),
                ("unsigned_short", 0x4c000204),
                ("unsigned", 0x4c000406),
                ("unsigned_long", 0x4c000808),
                ("unsigned_long_long", 0x4c000819),
                ("uint8_t", 0x4c00013b),
                ("uint16_t", 0x4c00023c),
                ("uint32_t", 0x4c00043d),
                ("uint64_t", 0x4c00083e),
            ]
        ),
        (
            FortranInteger,
            [
                ("integer", 0x4c00041b),
                ("integer1", 0x4c00012d),
                ("integer2", 0x4c00022f),
                ("integer4", 0x4c000430),
                ("integer8", 0x4c000831),
            ]
        ),
        (
            Real,
            [
                ("float", 0x4c00040a),
                ("double", 0x4c00080b),
                ("long_double", 0x4c00100c),
                ("real", 0x4c00041c),
                ("dblprec", 0x4c00081f),
                ("real4", 0x4c000427),
                ("real8", 0x4c000829),
            ]
        ),
        (
            ComplexNumber,
            [
                ("c_float_complex", 0x4c000840),
                ("c_double_complex", 0x4c001041),
                ("c_long_double_complex", 0x4c002042),
                ("cxx_cplex", 0x4c000834),
                ("cxx_dblcplex", 0x4c001035),
                ("cxx_ldblcplex", 0x4c002036),
                ("cplex", 0x4c00081e),
                ("dblcplex", 0x4c001022),
                ("complex8", 0x4c000828),
                ("complex16", 0x4c00102a),
            ]
        ),
        (Truth, [("c_bool", 0x4c00013f), ("cxx_bool", 0x4c000133)]),
        (FortranLogical, [("logical", 0x4c00041d), ("logical1", 0), ("logical2", 0), ("logical4", 0), ("logical8", 0)]),
        (Bits, [("byte", 0x4c00010d)]),
        (Pair<float, int>.Make, [("float_int", 0x8c000000)]),
        (Pair<double, int>.Make, [("double_int", 0x8c000001)]),
        (Pair<long, int>.Make, [("long_int", 0x8c000002)]),
        (Pair<short, int>.Make, [("short_int", 0x8c000003)]),
        (Pair<int, int>.Make, [("2int", 0x4c000816), ("2integer", 0x4c000820)]),
        (Pair<float, float>.Make, [("2real", 0x4c000821)]),
        (Pair<double, double>.Make, [("2dblprec", 0x4c001023)]),
        (LongDoublePair, [("longdbl_int", 0x8c000004)]),
    ];

    public static Dictionary<nint, KernelMaker> Of(Abi abi)
    {
        var makers = new Dictionary<nint, KernelMaker>();
        foreach ((KernelMaker maker, (string, uint)[] types) in Families)
        {
            foreach ((string name, uint handle) in types)
            {
                makers[abi.Clean(abi.Library.Constant("ompi_mpi_" + name, (int)handle))] = maker;
            }
        }

        return makers;
    }

    private static Kernel? Signed(Datatype type, Reduction reduction, nint op) =>
        type.Size switch
        {
            1 => BuiltIn<sbyte>.Find(reduction),
            2 => BuiltIn<short>.Find(reduction),
            4 => WideSum.Widen(BuiltIn<int>.Find(reduction), reduction, isReal: false, 4),
            8 => WideSum.Widen(BuiltIn<long>.Find(reduction), reduction, isReal: false, 8),
            _ => null,
        };

    private static Kernel? Unsigned(Datatype type, Reduction reduction, nint op) =>
        type.Size switch
        {
            1 => BuiltIn<byte>.Find(reduction),
            2 => BuiltIn<ushort>.Find(reduction),
            4 => WideSum.Widen(BuiltIn<uint>.Find(reduction), reduction, isReal: false, 4),
            8 => WideSum.Widen(BuiltIn<ulong>.Find(reduction), reduction, isReal: false, 8),
            _ => null,
        };

    private static Kernel? FortranInteger(Datatype type, Reduction reduction, nint op) =>
        reduction <= Reduction.BitwiseXor ? Signed(type, reduction, op) : null;

    private static Kernel? Bits(Datatype type, Reduction reduction, nint op) =>
        reduction is >= Reduction.BitwiseAnd and <= Reduction.BitwiseXor ? Unsigned(type, reduction, op) : null;

    private static Kernel? Truth(Datatype type, Reduction reduction, nint op) =>
        IsLogical(reduction) ? Unsigned(type, reduction, op) : null;

    /// <summary>Only MPI knows which bits its Fortran compiler takes for true.</summary>
    private static MpiKernel? FortranLogical(Datatype type, Reduction reduction, nint op) =>
        IsLogical(reduction) ? Borrowed(type, reduction, op) : null;

    private static Kernel? Real(Datatype type, Reduction reduction, nint op) =>
        type.Size switch
        {
            4 => WideSum.Widen(BuiltIn<float>.Find(reduction), reduction, isReal: true, 4),
            8 => WideSum.Widen(BuiltIn<double>.Find(reduction), reduction, isReal: true, 8),
            _ => reduction <= Reduction.Max ? Borrowed(type, reduction, op) : null,
        };

    private static Kernel? ComplexNumber(Datatype type, Reduction reduction, nint op) =>
        (reduction, type.Size) switch
        {
            (Reduction.Sum, 8) => WideSum.Widen(
                new LoopKernel<float, Arithmetic<float, Operators.Sum>>(
                    nameof(Reduction.Sum),
                    Ordering.SameTree,
                    lanes: 2
                ),
                reduction,
                isReal: true,
                4
            ),
            (Reduction.Sum, 16) => WideSum.Widen(BuiltIn<Complex>.Find(reduction), reduction, isReal: true, 8),
            (Reduction.Sum or Reduction.Product, _) => Borrowed(type, reduction, op),
            _ => null,
        };

    private static MpiKernel? LongDoublePair(Datatype type, Reduction reduction, nint op) =>
        reduction >= Reduction.MinLocation ? Borrowed(type, reduction, op) : null;

    private static bool IsLogical(Reduction reduction) =>
        reduction is >= Reduction.LogicalAnd and <= Reduction.LogicalXor;

    /// <summary>Our plan with MPI's arithmetic, for what C# cannot compute as C does.</summary>
    private static MpiKernel Borrowed(Datatype type, Reduction reduction, nint op) =>
        new(reduction.ToString(), type, op, commutes: true);
}
