using System.Runtime.CompilerServices;
using Tutti.Bytecode;
using Tutti.Model;
using Tutti.Schedules;

namespace Tutti.Groups;

/// <summary>All that a compiled program depends on, besides the ranks and the settings.</summary>
/// <param name="Form">The collective, its root and ordering, and some switches, as bits.</param>
/// <param name="ElementBytes">The size of the planner's elements.</param>
/// <param name="Size">The capacity of the class, or a hash of the sizes that the program is for.</param>
internal readonly record struct ProgramKey(long Form, int ElementBytes, long Size);

/// <summary>A rank's program, with what its plan chose.</summary>
/// <param name="Key">What it is for.</param>
/// <param name="Program">Null marks a class whose calls must each be compiled as they are.</param>
/// <param name="Layout">The nodes that it was compiled for.</param>
/// <param name="Strategy">The algorithm between nodes.</param>
internal sealed record CompiledProgram(ProgramKey Key, RankProgram? Program, Layout Layout, Strategy Strategy)
{
    /// <summary>The lengths and then the offsets, of a program for one set of unequal blocks.</summary>
    public long[]? Blocks { get; init; }
}

/// <summary>
/// The programs of one set of ranks, which all its communicators share. They are compiled without any message, so it
/// does not matter that ranks may evict different ones. Entries never change, so threads need no lock.
/// </summary>
internal sealed class ProgramCache
{
    public const int Capacity = Ways << SetBits;

    private const int SetBits = 7;
    private const int Ways = 4;

    private readonly CompiledProgram?[] entries = new CompiledProgram?[Capacity];
    private uint evictions;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CompiledProgram? Find(ProgramKey key)
    {
        int set = SetOf(key);
        for (int way = 0; way < Ways; way++)
        {
            if (
                entries[set + way] is CompiledProgram entry
                && entry.Key.Form == key.Form
                && entry.Key.Size == key.Size
                && entry.Key.ElementBytes == key.ElementBytes
            )
            {
                return entry;
            }
        }

        return null;
    }

    public CompiledProgram Add(CompiledProgram program)
    {
        int set = SetOf(program.Key);
        int way = 0;
        while (way < Ways && entries[set + way] is CompiledProgram taken && taken.Key != program.Key)
        {
            way++;
        }

        Volatile.Write(ref entries[set + (way < Ways ? way : evictions++ % Ways)], program);
        return program;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int SetOf(ProgramKey key) =>
        (int)((ulong)StableHash.Mix(key.Form * 31, (key.Size << 20) + key.Size + key.ElementBytes) >> (64 - SetBits))
        * Ways;
}
