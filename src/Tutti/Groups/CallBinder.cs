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

    /// <summary>Fills in an executable for a call whose arguments are known to be good. An alltoallv has set its blocks already.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public CompiledProgram Bind(in Call call, Executable target)
    {
        CollectiveDescription description = call.Collective.Description;
        long form =
            (long)call.Collective
            | ((long)(call.Kernel?.Ordering ?? 0) << 5)
            | (call.InPlace ? InPlaceBit : 0)
            | (call.IsSparse ? IsSparseBit : 0)
            | ((long)call.Root << 32);
        Measures measures =
            description.Blocks == Blocks.CountedPerRank
                ? MeasureBlocks(call, target)
                : MeasureEqual(call, description, target);

        long capacity = SizeClass.Capacity(measures.LongestCount * call.Unit, call.PlannedBytes, description, size);
        var key = new ProgramKey(form | (measures.IsPacked ? IsPackedBit : 0), call.PlannedBytes, capacity);
        CompiledProgram? compiled = measures.IsSkewed ? null : programs.Find(key) ?? CompileClass(call, key);
        if (compiled?.Program is null)
        {
            compiled = FindExact(call, target.Sizes, key with { Form = form | IsExactBit, Size = measures.Hash });
        }

        target.Collective = call.Collective;
        target.Signature = (FormHash(call, form) & ((1L << FormBits) - 1)) ^ (measures.Hash << FormBits);
        Assign(ref target.Program, compiled.Program!);
        Assign(ref target.Layout, compiled.Layout);
        Assign(ref target.Kernel, call.Kernel);
        return compiled;
    }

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
    private Measures MeasureEqual(in Call call, CollectiveDescription description, Executable target)
    {
        long bytes = call.Count * call.ElementBytes;
        target.Sizes.Longest = bytes;
        target.Shape =
            call.Collective == Collective.Barrier ? default : description.ShapeOf(bytes, rank, size, call.Root);
        return new Measures(call.Count, bytes, IsPacked: true, IsSkewed: false);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Measures MeasureBlocks(in Call call, Executable target)
    {
        target.Sizes.Resize(size);
        long[] lengths = target.Sizes.Lengths;
        long[] offsets = target.Sizes.Offsets;
        long element = call.ElementBytes;
        long longest = 0;
        long total = 0;
        long end = 0;
        long hash = 0;
        bool isPacked = true;
        for (int block = 0; block < call.Counts.Length; block++)
        {
            long bytes = call.Counts[block] * element;
            long offset = call.Displacements.IsEmpty ? total : call.Displacements[block] * element;
            lengths[block] = bytes;
            offsets[block] = offset;
            isPacked &= offset == total;
            longest = Math.Max(longest, call.Counts[block]);
            total += bytes;
            end = bytes == 0 ? end : Math.Max(end, offset + bytes);
            hash = StableHash.Mix(hash, bytes);
        }

        target.Sizes.Longest = longest * element;
        target.Shape = call.Collective.Description.ShapeOf(lengths[rank], end, offsets[rank], rank == call.Root);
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
    private CompiledProgram CompileClass(in Call call, ProgramKey key)
    {
        bool isPacked = (key.Form & IsPackedBit) != 0;
        (Blueprint blueprint, RankProgram? program) = set.Compile(
            call.ToProblem(access, key.Size),
            options: null,
            (plan, own) => Compiler.ServesClass(plan) ? Compiler.CompileClass(plan, own, isPacked) : null
        );
        return programs.Add(new CompiledProgram(key, program, blueprint.Layout, blueprint.Strategy));
    }

    /// <summary>For very unequal long blocks, whose plan depends on each of them, and for what no class serves.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private CompiledProgram FindExact(in Call call, BlockSizes sizes, ProgramKey key)
    {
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
    /// <param name="Hash">The bytes of equal blocks, or a hash of unequal ones.</param>
    /// <param name="IsPacked">Whether this rank's blocks follow each other in rank order.</param>
    /// <param name="IsSkewed">Whether no class suits them.</param>
    private readonly record struct Measures(long LongestCount, long Hash, bool IsPacked, bool IsSkewed);
}
