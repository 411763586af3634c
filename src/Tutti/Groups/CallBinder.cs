using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Execution;
using Tutti.Model;
using Tutti.Planning;

namespace Tutti.Groups;

/// <summary>
/// Finds the program for a call's class of sizes, and binds the call's own sizes to it. That allocates nothing and
/// involves no other rank; only the first call of a class compiles. Any thread may use it.
/// </summary>
internal sealed class CallBinder(MemberSet set, ProgramCache programs, Access access)
{
    private readonly Layout layout = set.Layout;
    private readonly long setKey = set.Id << 32;
    private readonly int rank = set.Rank;
    private readonly int size = set.Members.Length;

    /// <summary>For a collective with one count, in the form's elements. An alltoallv has set its blocks already.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Bind(in CallForm form, int root, long count, BoundCall target)
    {
        long bytes = count * form.ElementBytes;
        target.Sizes.Longest = bytes;
        target.Shape = form.Description.ShapeOf(bytes, rank, size, root);
        CompiledProgram compiled = FindClass(form, root, count, Traits.Packed);
        Fill(target, form, compiled.Program is null ? FindExact(form, root, target.Sizes) : compiled);
        target.Signature = form.SignatureOf(root, bytes);
    }

    /// <summary>For a collective with a count for each rank, whose blocks are in the target's sizes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void BindBlocks(in CallForm form, int root, BoundCall target)
    {
        long[] lengths = target.Sizes.Lengths;
        long[] offsets = target.Sizes.Offsets;
        long longest = 0;
        long total = 0;
        long end = 0;
        long hash = 0;
        bool isPacked = true;
        for (int block = 0; block < size; block++)
        {
            long bytes = lengths[block];
            isPacked &= offsets[block] == total;
            longest = Math.Max(longest, bytes);
            total += bytes;
            end = bytes == 0 ? end : Math.Max(end, offsets[block] + bytes);
            hash = StableHash.Mix(hash, bytes);
        }

        target.Sizes.Longest = longest;
        target.Shape = form.Description.ShapeOf(lengths[rank], end, offsets[rank], rank == root);
        long count = form.Kernel is null ? longest : longest / form.ElementBytes;
        CompiledProgram? compiled = SizeClass.IsSkewed(longest, total, size)
            ? null
            : FindClass(form, root, count, isPacked ? Traits.Packed : Traits.None);
        Fill(target, form, compiled?.Program is null ? FindExact(form, root, target.Sizes) : compiled);
        target.Signature = form.SignatureOf(root, hash);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Fill(BoundCall target, in CallForm form, CompiledProgram compiled)
    {
        target.Collective = form.Collective;
        target.BindProgram(compiled.Program!);
        BoundCall.Assign(ref target.OtherLayout, compiled.OtherLayout);
        BoundCall.Assign(ref target.Kernel, form.Kernel);
    }

    private Blueprint Plan(Problem problem, in ProgramKey key)
    {
        try
        {
            return key.Has(Traits.SetUp) ? set.PlanSetUp(problem) : set.Plan(problem, options: null);
        }
        catch (ArgumentException) when (key.Has(Traits.Indivisible))
        {
            throw new IndivisibleException();
        }
    }

    /// <summary>A block that may not be cut is planned as a single element.</summary>
    private Problem ProblemOf(in CallForm form, int root, long count) =>
        (form.Traits & Traits.Indivisible) != 0 && count > 0
            ? form.ToProblem(root, 1, access) with
            {
                ElementBytes = checked((int)(count * form.ElementBytes)),
            }
            : form.ToProblem(root, count, access);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ProgramKey KeyOf(in CallForm form, int root, Traits more, long sizes) =>
        new(form.Bits | ((long)more << CallForm.TraitsShift), setKey + root, sizes);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private CompiledProgram FindClass(in CallForm form, int root, long longestCount, Traits packing)
    {
        long capacity = SizeClass.Capacity(longestCount, form.ElementBytes, form.Description, layout);
        ProgramKey key = KeyOf(form, root, packing, capacity);
        return programs.Find(key) ?? CompileClass(key, ProblemOf(form, root, capacity), packing == Traits.Packed);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private CompiledProgram CompileClass(ProgramKey key, Problem problem, bool isPacked)
    {
        Blueprint blueprint = Plan(problem, key);
        RankProgram? program = Compiler.ServesClass(blueprint)
            ? Compiler.CompileClass(blueprint, rank, isPacked)
            : null;
        return programs.Add(new CompiledProgram(key, program, set.OtherLayoutOf(blueprint)), size);
    }

    /// <summary>For very unequal long blocks, whose plan depends on each of them, and for what no class serves.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private CompiledProgram FindExact(in CallForm form, int root, BlockSizes sizes)
    {
        int blocks = form.Collective.HasCounts ? size : 0;
        ReadOnlySpan<long> lengths = sizes.Lengths.AsSpan(0, blocks);
        ReadOnlySpan<long> offsets = sizes.Offsets.AsSpan(0, blocks);
        long hash = sizes.Longest;
        for (int block = 0; block < blocks; block++)
        {
            hash = StableHash.Mix(StableHash.Mix(hash, lengths[block]), offsets[block]);
        }

        ProgramKey key = KeyOf(form, root, Traits.Exact, hash);
        if (
            programs.Find(key) is { } found
            && lengths.SequenceEqual(found.Lengths)
            && offsets.SequenceEqual(found.Offsets)
        )
        {
            return found;
        }

        long[] ownLengths = [.. lengths];
        long[] ownOffsets = [.. offsets];
        Blueprint blueprint = Plan(
            blocks == 0
                ? ProblemOf(form, root, sizes.Longest / form.ElementBytes)
                : ProblemOf(form, root, ownLengths, ownOffsets),
            key
        );
        return programs.Add(
            new CompiledProgram(key, Compiler.Compile(blueprint, rank), set.OtherLayoutOf(blueprint))
            {
                Lengths = ownLengths,
                Offsets = ownOffsets,
            },
            size
        );
    }

    private Problem ProblemOf(in CallForm form, int root, long[] lengths, long[] offsets)
    {
        if ((form.Traits & Traits.Indivisible) != 0 && lengths.AsSpan().ContainsAnyExcept(0))
        {
            throw new IndivisibleException();
        }

        int element = form.ElementBytes;
        return form.ToProblem(root, 0, access) with
        {
            Counts = element == 1 ? lengths : Array.ConvertAll(lengths, bytes => bytes / element),
            Displacements = form.Kernel is null ? offsets : null,
        };
    }
}
