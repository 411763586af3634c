using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// Finds the program for a call's class of sizes, and binds the call's own sizes to it. That allocates nothing and
/// involves no other rank; only the first call of a class compiles.
/// </summary>
internal sealed class CallBinder(MemberSet set, Access access)
{
    /// <summary>A signature has a hash of the call's form in its low bits, and its size above them.</summary>
    public const int FormBits = 24;

    private const long IsPackedBit = 1 << 8;
    private const long InPlaceBit = 1 << 9;
    private const long IsSparseBit = 1 << 10;
    private const long IsExactBit = 1 << 11;

    private static readonly ConcurrentDictionary<Type, long> TypeHashes = new();

    private readonly ProgramCache programs = set.Programs;
    private readonly int rank = set.Rank;
    private readonly int size = set.Members.Length;
    private Type? lastType;
    private long lastTypeHash;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static long SignatureOf(in CallForm form, long sizeHash) => form.Hash ^ (sizeHash << FormBits);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CallForm FormOf(in Call call)
    {
        long bits =
            (long)call.Collective
            | ((long)(call.Kernel?.Ordering ?? 0) << 5)
            | (call.InPlace ? InPlaceBit : 0)
            | (call.IsSparse ? IsSparseBit : 0)
            | ((long)call.Root << 32);
        return new CallForm(call, bits, FormHash(call, bits) & ((1L << FormBits) - 1));
    }

    /// <summary>Fills in an executable for a call whose arguments are known to be good. An alltoallv has set its blocks already.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CompiledProgram Bind(in Call call, Executable target)
    {
        CallForm form = FormOf(call);
        return form.Description.Blocks == Blocks.CountedPerRank
            ? Bind(form, call.Counts, call.Displacements, target)
            : Bind(form, call.Count, target);
    }

    /// <summary>For a collective with one count.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public CompiledProgram Bind(in CallForm form, long count, Executable target)
    {
        long bytes = count * form.ElementBytes;
        target.Sizes.Longest = bytes;
        target.Shape =
            form.Collective == Collective.Barrier ? default : form.Description.ShapeOf(bytes, rank, size, form.Root);
        CompiledProgram compiled = FindClass(form, count, isPacked: true);
        if (compiled.Program is null)
        {
            compiled = FindExact(form, count, target.Sizes);
        }

        return Fill(target, form, compiled, sizeHash: bytes);
    }

    /// <summary>For a collective with a count for each rank.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public CompiledProgram Bind(
        in CallForm form,
        ReadOnlySpan<int> counts,
        ReadOnlySpan<int> displacements,
        Executable target
    )
    {
        Measures measures = Measure(form, counts, displacements, target);
        CompiledProgram? compiled = measures.IsSkewed
            ? null
            : FindClass(form, measures.LongestCount, measures.IsPacked);
        if (compiled?.Program is null)
        {
            compiled = FindExact(form, counts, displacements, target.Sizes, measures.Hash);
        }

        return Fill(target, form, compiled, measures.Hash);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static CompiledProgram Fill(Executable target, in CallForm form, CompiledProgram compiled, long sizeHash)
    {
        target.Collective = form.Collective;
        target.Signature = SignatureOf(form, sizeHash);
        Assign(ref target.Program, compiled.Program!);
        Assign(ref target.Layout, compiled.Layout);
        Assign(ref target.Kernel, form.Kernel);
        return compiled;
    }

    private static Call CallOf(in CallForm form) =>
        new(form.Collective, form.ElementBytes, null)
        {
            Kernel = form.Kernel,
            Root = form.Root,
            InPlace = (form.Bits & InPlaceBit) != 0,
            IsSparse = (form.Bits & IsSparseBit) != 0,
        };

    /// <summary>Storing a reference costs a write barrier, and repeated calls store the same ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Assign<T>(ref T field, T value)
        where T : class?
    {
        if (field != value)
        {
            field = value;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private CompiledProgram FindClass(in CallForm form, long longestCount, bool isPacked)
    {
        long capacity = SizeClass.Capacity(longestCount * form.Unit, form.PlannedBytes, form.Description, set.Layout);
        var key = new ProgramKey(form.Bits | (isPacked ? IsPackedBit : 0), form.PlannedBytes, capacity);
        return programs.Find(key) ?? CompileClass(form, key.Form, capacity);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Measures Measure(
        in CallForm form,
        ReadOnlySpan<int> counts,
        ReadOnlySpan<int> displacements,
        Executable target
    )
    {
        target.Sizes.Resize(size);
        long[] lengths = target.Sizes.Lengths;
        long[] offsets = target.Sizes.Offsets;
        long element = form.ElementBytes;
        long longest = 0;
        long total = 0;
        long end = 0;
        long hash = 0;
        bool isPacked = true;
        for (int block = 0; block < counts.Length; block++)
        {
            long bytes = counts[block] * element;
            long offset = displacements.IsEmpty ? total : displacements[block] * element;
            lengths[block] = bytes;
            offsets[block] = offset;
            isPacked &= offset == total;
            longest = Math.Max(longest, counts[block]);
            total += bytes;
            end = bytes == 0 ? end : Math.Max(end, offset + bytes);
            hash = StableHash.Mix(hash, bytes);
        }

        target.Sizes.Longest = longest * element;
        target.Shape = form.Description.ShapeOf(lengths[rank], end, offsets[rank], rank == form.Root);
        return new Measures(longest, hash, isPacked, SizeClass.IsSkewed(longest * element, total, size));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private long FormHash(in Call call, long form)
    {
        if (!ReferenceEquals(call.Type, lastType))
        {
            lastType = call.Type;
            lastTypeHash = lastType is null
                ? 0
                : TypeHashes.GetOrAdd(lastType, static type => StableHash.Of(type.ToString()));
        }

        return StableHash.Mix(form + ((long)call.PlannedBytes << 12), lastTypeHash ^ (call.Kernel?.NameHash ?? 0))
            >> 32;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private CompiledProgram CompileClass(in CallForm form, long bits, long capacity)
    {
        var key = new ProgramKey(bits, form.PlannedBytes, capacity);
        bool isPacked = (bits & IsPackedBit) != 0;
        (Blueprint blueprint, RankProgram? program) = set.Compile(
            CallOf(form).ToProblem(access, capacity),
            options: null,
            (plan, own) => Compiler.ServesClass(plan) ? Compiler.CompileClass(plan, own, isPacked) : null
        );
        return programs.Add(new CompiledProgram(key, program, blueprint.Layout, blueprint.Strategy));
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private CompiledProgram FindExact(in CallForm form, long count, BlockSizes sizes) =>
        FindExact(CallOf(form) with { Count = count }, form.Bits, sizes, hash: sizes.Longest);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private CompiledProgram FindExact(
        in CallForm form,
        ReadOnlySpan<int> counts,
        ReadOnlySpan<int> displacements,
        BlockSizes sizes,
        long hash
    ) => FindExact(CallOf(form) with { Counts = counts, Displacements = displacements }, form.Bits, sizes, hash);

    /// <summary>For very unequal long blocks, whose plan depends on each of them, and for what no class serves.</summary>
    private CompiledProgram FindExact(in Call call, long bits, BlockSizes sizes, long hash)
    {
        var key = new ProgramKey(bits | IsExactBit, call.PlannedBytes, hash);
        int blocks = call.Collective.HasCounts ? size : 0;
        ReadOnlySpan<long> lengths = sizes.Lengths.AsSpan(0, blocks);
        ReadOnlySpan<long> offsets = sizes.Offsets.AsSpan(0, blocks);
        foreach (long offset in offsets)
        {
            key = key with { Size = StableHash.Mix(key.Size, offset) };
        }

        if (
            programs.Find(key) is { Blocks: { } known } found
            && lengths.SequenceEqual(known.AsSpan(0, blocks))
            && offsets.SequenceEqual(known.AsSpan(blocks))
        )
        {
            return found;
        }

        (Blueprint blueprint, RankProgram? program) = set.Compile(
            call.ToProblem(access),
            options: null,
            Compiler.Compile
        );
        return programs.Add(
            new CompiledProgram(key, program, blueprint.Layout, blueprint.Strategy)
            {
                Blocks = [.. lengths, .. offsets],
            }
        );
    }

    /// <param name="LongestCount">The caller's elements in the longest block.</param>
    /// <param name="Hash">A hash of the lengths.</param>
    /// <param name="IsPacked">Whether this rank's blocks follow each other in rank order.</param>
    /// <param name="IsSkewed">Whether no class suits them.</param>
    private readonly record struct Measures(long LongestCount, long Hash, bool IsPacked, bool IsSkewed);
}
